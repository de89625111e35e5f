package server

import (
	"context"
	"slices"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/fleet"
)

// observe takes in a message of any node of the fleet.
func (s *Server) observe(replica, node string, message *ocsv1.SyncRequest) {
	stream := fleet.Stream{Node: node, Replica: replica}
	if message == nil {
		s.fleet.Leave(stream)
		return
	}
	s.fleet.Observe(s.config.Clock(), stream, message)
	s.traces.Observe(node, message.GetTraced())
	if m := message.GetMeasurement(); m != nil {
		s.leadership.leader.Observe(node, m)
		s.baselines.Observe(s.clock.Now(), node, m)
	}
}

// trackRevisions tells the fleet of each change in the store, so that it knows which nodes
// lag and which reports hold.
func (s *Server) trackRevisions(ctx context.Context) {
	for cursor := s.store.Follow(); ; {
		delta, more := cursor.Next()
		if delta != nil {
			s.fleet.Published(s.config.Clock(), delta.Revision)
			s.fleet.ReportsChanged(s.config.Clock(), delta.Reports, delta.Learned, delta.Snapshot)
		}
		select {
		case <-more:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Server) otherReplicas() (others []*ocsv1.Replica) {
	for _, r := range s.store.Replicas() {
		if !s.isSelf(r) {
			others = append(others, r)
		}
	}
	return others
}

func (s *Server) olderReplicas() []*ocsv1.Replica {
	replicas := s.store.Replicas()
	if self := slices.IndexFunc(replicas, s.isSelf); self >= 0 {
		return replicas[:self]
	}
	return replicas
}

func (s *Server) isSelf(r *ocsv1.Replica) bool {
	return r.GetName() == s.config.Name && r.GetAddress() == s.config.Advertise
}
