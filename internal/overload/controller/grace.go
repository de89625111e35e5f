package controller

import (
	"time"

	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// takeoverGrace is how long a controller only listens, from its first measurement,
// before it changes what was derived from the load earlier. The old leader's nodes
// reconnect within it; until then a part of the load would pass for the whole.
const takeoverGrace = 2 * time.Second

// A grace tells whether the controller must still leave the stored estimates alone.
// It begins whenever the controller hears a node while it knows of none: after an
// election, and likewise after it has lost touch with the whole fleet.
type grace struct {
	began time.Time
	// checked is set by the first step, which sets inherited if the store holds
	// estimates that an earlier controller made.
	checked   bool
	inherited bool
}

// update is called at the start of each step.
func (g *grace) update(state State) {
	if !g.checked {
		g.checked = true
		g.inherited = holdsEstimates(state)
	}
}

// takingOver reports whether the stored estimates are still better than any that
// the controller could make.
func (g *grace) takingOver(now time.Time) bool {
	return g.inherited && now.Sub(g.began) < takeoverGrace
}

// keeps reports whether one estimate of a report, its automatic claim or its
// division, must stay as it is. A controller that inherited nothing makes its first
// estimates at once, and revises them when it has a full window of measurements.
func (g *grace) keeps(now time.Time, r *ocsv1.Report, exists bool) bool {
	if g.takingOver(now) {
		return estimated(r)
	}
	return exists && now.Sub(g.began) < window
}

func holdsEstimates(state State) bool {
	for _, r := range state.Reports {
		if estimated(r) {
			return true
		}
	}
	for _, learned := range state.Learned {
		if len(learned.GetAllotments()) > 0 {
			return true
		}
	}
	return false
}

// estimated reports whether a report depends on a controller's knowledge of the load.
func estimated(r *ocsv1.Report) bool {
	return r.GetDivision() != nil || reports.ClaimOf(r, ocsv1.Source_SOURCE_AUTOMATIC) != nil
}
