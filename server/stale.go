package server

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

// maxSequenceLead is how far ahead of our clock a node's sequence number is
// believed. No clock is that wrong, and no node can use the numbers up.
const maxSequenceLead = 100 * 365 * 24 * time.Hour

// raiseSequence keeps later numbers above one that a node has had. That matters
// if etcd has lost its high-water mark and the clock has stepped back as well.
func (s *Server) raiseSequence(highest uint64, now time.Time) (believed bool) {
	if highest > doic.NextSequence(0, now.Add(maxSequenceLead)) {
		s.metrics.drop(droppedSequence)
		return false
	}
	s.inbox.put(func(m *nodeWrites) { m.highest = max(m.highest, highest) })
	return true
}

// reissue has a report that a node refused issued again, above the node's number.
func (s *Server) reissue(stale *ocsv1.StaleReport, now time.Time) {
	key, err := api.ParseKey(stale.GetKey())
	if err != nil {
		s.metrics.drop(droppedInvalid)
		return
	}
	var stored bool
	s.store.View(func(state *store.State) { stored = state.Reports[key] != nil })
	if s.raiseSequence(stale.GetAbove(), now) && stored {
		s.inbox.put(func(m *nodeWrites) {
			m.highest = max(m.highest, stale.GetAbove())
			m.stale[key] = max(m.stale[key], stale.GetAbove())
		})
	}
}
