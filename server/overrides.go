package server

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/auth"
	"github.com/ocsd-project/ocsd/store"
)

const (
	maxOverrides = 1000
	// expiryInterval is how often overrides that have run out are removed. Nobody obeys
	// them meanwhile.
	expiryInterval = time.Second
)

type controlService struct {
	ocsv1.UnimplementedControlServiceServer
	*operatorService
}

func (s *controlService) SetOverride(ctx context.Context, request *ocsv1.SetOverrideRequest) (*ocsv1.SetOverrideResponse, error) {
	id, err := api.CheckSetOverride(request)
	if err != nil {
		return nil, err
	}
	// This is asked first, since the nodes list a disabled peer even if its name is mistyped.
	known := id.Name == "" || s.fleet.Knows(s.config.Clock(), doic.Key{Type: doic.Host, Name: id.Name})
	override := &ocsv1.Override{Key: id.Proto(), Mode: request.GetMode(), Author: auth.Caller(ctx), Reason: request.GetReason()}
	change := &ocsv1.Change{Action: "set override", Detail: describeOverride(override)}
	if request.GetDuration() != nil {
		change.Detail += fmt.Sprintf(", for %s", request.GetDuration().AsDuration())
	}
	_, revision, err := s.write(ctx, request, change, func(tx *store.Tx, now time.Time) (*ocsv1.Report, error) {
		if tx.Overrides[id] == nil && len(tx.Overrides) >= maxOverrides {
			return nil, errLimit(maxOverrides, "overrides")
		}
		override.SetTime = timestamppb.New(now)
		if request.GetDuration() != nil {
			override.EndTime = timestamppb.New(now.Add(request.GetDuration().AsDuration()))
		}
		tx.SetOverride(id, override)
		return nil, nil
	})
	if err != nil {
		return nil, err
	}
	if stored := s.overrides()[id]; override.GetSetTime() == nil && stored != nil { // The request was a retry.
		override = stored
	}
	return &ocsv1.SetOverrideResponse{Override: override, NameKnown: known, Reach: s.awaitReach(ctx, id, revision)}, nil
}

func (s *controlService) DeleteOverride(ctx context.Context, request *ocsv1.DeleteOverrideRequest) (*ocsv1.DeleteOverrideResponse, error) {
	id, err := api.ParseOverrideKey(request.GetKey())
	if err != nil {
		return nil, err
	}
	change := &ocsv1.Change{Action: "end override"}
	_, revision, err := s.write(ctx, request, change, func(tx *store.Tx, now time.Time) (*ocsv1.Report, error) {
		if !api.InForce(tx.Overrides[id], now) {
			return nil, status.Errorf(codes.NotFound, "there is no override for the %s", id)
		}
		change.Detail = describeOverride(tx.Overrides[id])
		tx.SetOverride(id, nil)
		return nil, nil
	})
	if err != nil {
		return nil, err
	}
	return &ocsv1.DeleteOverrideResponse{Reach: s.awaitReach(ctx, id, revision)}, nil
}

func describeOverride(o *ocsv1.Override) string { return view.OverrideOf(o).Title() }

func (s *Server) awaitReach(ctx context.Context, id api.OverrideID, revision int64) *ocsv1.Reach {
	s.awaitNodes(ctx, revision)
	return s.fleet.Reach(s.config.Clock(), id, revision)
}

func (s *controlService) ListOverrides(ctx context.Context, _ *ocsv1.ListOverridesRequest) (*ocsv1.ListOverridesResponse, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	list := new(ocsv1.ListOverridesResponse)
	overrides := s.overrides()
	for _, id := range slices.SortedFunc(maps.Keys(overrides), api.OverrideID.Compare) {
		if api.InForce(overrides[id], s.clock.Now()) {
			unable := s.fleet.Reach(s.config.Clock(), id, 0).GetNodesUnable()
			list.Overrides = append(list.Overrides, &ocsv1.OverrideStatus{Override: overrides[id], NodesUnable: uint32(len(unable))})
		}
	}
	return list, nil
}

func (s *controlService) ListRoutes(_ context.Context, request *ocsv1.ListRoutesRequest) (*ocsv1.ListRoutesResponse, error) {
	if request.GetNode() != "" {
		if err := api.CheckName("node", request.GetNode()); err != nil {
			return nil, err
		}
	}
	node := doic.CanonicalName(request.GetNode())
	list := s.fleet.Routes(s.config.Clock(), node)
	if node != "" && len(list.GetTables())+len(list.GetNodesUnknown()) == 0 {
		return nil, status.Errorf(codes.NotFound, "no node %s is connected", node)
	}
	return list, nil
}

func (s *Server) overrides() (overrides map[api.OverrideID]*ocsv1.Override) {
	s.store.View(func(state *store.State) { overrides = maps.Clone(state.Overrides) })
	return overrides
}

// expireOverrides removes the overrides that have run out, until ctx ends. Every replica does,
// since the leader may be of a release that knows of none.
func (s *Server) expireOverrides(ctx context.Context) {
	for tick := time.Tick(expiryInterval); awaitTick(ctx, tick); {
		for id, override := range s.overrides() {
			if !api.InForce(override, s.clock.Now()) && s.Ready() == nil {
				s.expireOverride(ctx, id)
			}
		}
	}
}

func (s *Server) expireOverride(ctx context.Context, id api.OverrideID) {
	var change *ocsv1.Change
	_, err := s.store.Update(ctx, func(tx *store.Tx) error {
		change = nil
		if o := tx.Overrides[id]; o != nil && !api.InForce(o, s.clock.Now()) {
			change = &ocsv1.Change{Time: o.GetEndTime(), Author: "ocsd", Action: "end override", Detail: describeOverride(o), Reason: "its time ran out"}
			tx.SetOverride(id, nil)
			// With a receipt the entry counts as an operator's, so automatic entries cannot displace it.
			tx.Record(change, &store.Receipt{})
		}
		return nil
	})
	if err == nil && change != nil { // After an error, the next tick tries again.
		leader.LogChange(s.log, change)
	}
}
