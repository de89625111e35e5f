package relay

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// rampTime is how long a peer that is enabled again takes to reach its whole share.
const rampTime = 10 * time.Second

var allDrained = newRefusal(metrics.NoPeer, wire.ResultUnableToDeliver, "every peer that could take the request is drained for maintenance")

// spareDrained takes the drained peers out of a new request's routed hops.
func (w *worker) spareDrained(q *request) *refusal {
	drained := w.table.Maintenance.Drained
	if len(drained) == 0 {
		return nil
	}
	isDrained := func(n *neighbour) bool { return drained[n.Name] }
	switch {
	case !all(w.hops, isDrained):
		w.dropHops(isDrained)
	case len(q.DestinationHost()) > 0 && slices.ContainsFunc(w.hops, (*neighbour).agent):
		// The request names a host, and a drained agent is the only way there.
	default:
		return allDrained
	}
	return nil
}

// spareReturning raises the share of a peer that was enabled again, by leaving it out of the
// hops with a probability that falls to zero over rampTime. It never leaves out all hops.
func (w *worker) spareReturning() {
	latest := w.rampsEnd.Load()
	if latest == nil {
		return
	}
	if w.now.After(*latest) {
		w.rampsEnd.CompareAndSwap(latest, nil)
	}
	draw := time.Duration(rand.Int64N(int64(rampTime)))
	tooSoon := func(n *neighbour) bool {
		end := n.rampEnd.Load()
		return end != nil && draw < end.Sub(w.now)
	}
	if !all(w.hops, tooSoon) {
		w.dropHops(tooSoon)
	}
}

func all(hops []*neighbour, holds func(*neighbour) bool) bool {
	return !slices.ContainsFunc(hops, func(n *neighbour) bool { return !holds(n) })
}

func (w *worker) dropHops(drop func(*neighbour) bool) {
	kept := 0
	for i, n := range w.hops {
		if !drop(n) {
			w.moveHop(i, kept)
			kept++
		}
	}
	w.truncateHops(kept)
}

// noteEnabled finds the peers that c brings back. One without a link begins its ramp
// when that opens. The caller holds mu.
func (r *Relay) noteEnabled(old, c *config.Config) {
	for _, out := range []map[string]bool{old.Maintenance.Drained, old.Maintenance.Disabled} {
		for name := range out {
			if !c.Maintenance.Drained[name] && !c.Maintenance.Disabled[name] && c.Routed([]byte(name)) {
				r.enabled[name] = true
				r.beginRamp(name)
			}
		}
	}
}

// beginRamp acts only on a peer that was enabled, and has an open link. The caller holds mu.
func (r *Relay) beginRamp(name string) {
	links := r.open.Get(config.Pattern(name))
	if !r.enabled[name] || len(links) == 0 {
		return
	}
	delete(r.enabled, name)
	end := time.Now().Add(rampTime)
	for _, n := range links {
		n.rampEnd.Store(&end)
	}
	r.rampsEnd.Store(&end)
}
