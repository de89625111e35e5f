package fleet

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Service serves a Fleet as the FleetService.
type Service struct {
	ocsv1.UnimplementedFleetServiceServer

	Fleet *Fleet
	// Now is the clock that the Fleet is fed by.
	Now func() time.Time
	// Reports returns this replica's copy of the reports. It is not changed.
	Reports func() *ocsv1.ListReportsResponse
}

// ListNodes implements the FleetService.
func (s *Service) ListNodes(context.Context, *ocsv1.ListNodesRequest) (*ocsv1.ListNodesResponse, error) {
	return &ocsv1.ListNodesResponse{Nodes: s.Fleet.Nodes(s.Now())}, nil
}

// GetTraffic implements the FleetService.
func (s *Service) GetTraffic(context.Context, *ocsv1.GetTrafficRequest) (*ocsv1.GetTrafficResponse, error) {
	return s.Fleet.Traffic(s.Now(), s.Reports()), nil
}

// ListSamples implements the FleetService.
func (s *Service) ListSamples(_ context.Context, req *ocsv1.ListSamplesRequest) (*ocsv1.ListSamplesResponse, error) {
	if req.GetKey() == nil {
		return &ocsv1.ListSamplesResponse{Samples: s.Fleet.Samples(s.Now(), nil)}, nil
	}
	key, err := api.ParseKey(req.GetKey())
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	return &ocsv1.ListSamplesResponse{Samples: s.Fleet.Samples(s.Now(), &key)}, nil
}

// ListFilterCounts implements the FleetService.
func (s *Service) ListFilterCounts(context.Context, *ocsv1.ListFilterCountsRequest) (*ocsv1.ListFilterCountsResponse, error) {
	return s.Fleet.FilterCounts(), nil
}
