package server

import (
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

// learn queues a report that a node had from a server. sent is the node's clock.
func (s *Server) learn(node string, report *ocsv1.LearnedReport, sent *timestamppb.Timestamp, now time.Time) {
	learned, valid := leader.ParseLearned(node, report, sent, now)
	if !valid {
		s.metrics.drop(droppedInvalid)
		return
	}
	// Most are repeats: every node that carries the server's answers tells of them.
	var news bool
	s.store.View(func(state *store.State) { news = leader.IsNews(leaderState(state), learned, now) })
	if !news {
		return
	}
	id := api.IDOf(learned)
	s.inbox.put(func(m *nodeWrites) {
		switch queued := m.learned[id]; {
		case queued == nil && len(m.learned) >= s.limits.learned:
			s.metrics.drop(droppedLimit)
		case leader.Supersedes(learned, queued, now):
			m.learned[id] = learned
		}
	})
}
