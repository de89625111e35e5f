package server

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

const (
	// recordInterval is how often the leader asks for the incidents that are due to be stored.
	recordInterval = 500 * time.Millisecond
	// maxUnsaved bounds the incidents that wait while etcd takes no writes. The oldest give way.
	maxUnsaved = 1000
)

// recordIncidents stores the fleet's incidents in each term, until ctx ends.
func (s *Server) recordIncidents(ctx context.Context) {
	for tick := time.Tick(recordInterval / 10); awaitTick(ctx, tick); {
		// The ids go on from all that an earlier leader has stored.
		if term, leading := s.store.Term(); leading && s.store.Sync(ctx) == nil {
			s.recordTerm(ctx, term)
		}
	}
}

func (s *Server) recordTerm(ctx context.Context, term store.Term) {
	s.fleet.RecordIncidents(s.config.Clock(), s.store.Incidents())
	defer s.fleet.StopRecording()
	unsaved := map[uint64]*ocsv1.Incident{}
	for tick := time.Tick(recordInterval); awaitTick(ctx, tick); {
		if !s.leadership.holds(term) {
			return
		}
		for _, incident := range s.fleet.ChangedIncidents(s.config.Clock()) {
			unsaved[incident.GetId()] = incident
		}
		if len(unsaved) > 0 {
			s.leadership.noteFailure(ctx, s.saveIncidents(ctx, term, unsaved))
		}
	}
}

// saveIncidents makes one write, and leaves in unsaved what is still to do.
func (s *Server) saveIncidents(ctx context.Context, term store.Term, unsaved map[uint64]*ocsv1.Incident) error {
	list := slices.SortedFunc(maps.Values(unsaved), func(a, b *ocsv1.Incident) int { return cmp.Compare(a.GetId(), b.GetId()) })
	var done int
	_, err := s.store.UpdateAsLeader(ctx, term, func(tx *store.Tx) error {
		done = tx.SetIncidents(list)
		return nil
	})
	if err != nil { // Nothing was stored. Drop only what is past the limit.
		done = max(0, len(list)-maxUnsaved)
	}
	for _, incident := range list[:done] {
		delete(unsaved, incident.GetId())
	}
	return err
}

type incidentService struct {
	ocsv1.UnimplementedIncidentServiceServer
	*Server
}

func (s *incidentService) ListIncidents(ctx context.Context, request *ocsv1.ListIncidentsRequest) (*ocsv1.ListIncidentsResponse, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	response := new(ocsv1.ListIncidentsResponse)
	for _, incident := range s.incidents() {
		if !incident.GetEnded() || !incident.GetLastTime().AsTime().Before(request.GetSinceTime().AsTime()) {
			brief := proto.CloneOf(incident)
			brief.Clients = nil
			response.Incidents = append(response.Incidents, brief)
		}
	}
	return response, nil
}

func (s *incidentService) GetIncident(ctx context.Context, request *ocsv1.GetIncidentRequest) (*ocsv1.GetIncidentResponse, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	for _, incident := range s.incidents() {
		if incident.GetId() == request.GetId() {
			return &ocsv1.GetIncidentResponse{Incident: incident}, nil
		}
	}
	return nil, status.Errorf(codes.NotFound, "there is no incident %d; see: ocsctl incident list", request.GetId())
}

// incidents returns this replica's copy, oldest first. A leader of an earlier release
// knows nothing of incidents and would leave them open for ever, so one that has long had
// no news is shown as ended.
func (s *Server) incidents() []*ocsv1.Incident {
	list := s.store.Incidents()
	now := s.config.Clock()
	for i, incident := range list {
		if !incident.GetEnded() && api.Abandoned(incident, now) {
			list[i] = proto.CloneOf(incident)
			list[i].Ended = true
		}
	}
	return list
}
