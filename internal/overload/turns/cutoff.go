package turns

import (
	"math"
	"sync/atomic"

	"github.com/ocsd-project/ocsd/doic"
)

// cutoffSteps is the part of the way that the cutoff moves to a position which proved
// it wrong. It follows a step while some hundred requests pass, and chance moves it
// by only a few percent, so that nodes with like traffic agree on it.
const cutoffSteps = 32

// A Cutoff learns up to which position a report has room. The zero value
// has room for all, and is safe for concurrent use. A lost race loses a step.
type Cutoff struct {
	// excluded counts the positions past it.
	excluded atomic.Uint32
}

func (c *Cutoff) position() uint32 { return math.MaxUint32 - c.excluded.Load() }

// learn takes in what became of a waiting subscriber's request.
func (c *Cutoff) learn(position uint32, passed bool) {
	if cutoff := c.position(); passed != (position <= cutoff) {
		// A request far past the cutoff says no more than one at twice its position.
		step := min(int64(position)-int64(cutoff), int64(cutoff)+cutoffSteps) / cutoffSteps
		c.excluded.Store(math.MaxUint32 - uint32(int64(cutoff)+step))
	}
}

// The credits, in requests, with which a report is asked. Those of the waiting lie
// between them, and are 0 at the cutoff.
const (
	underWayCredit = doic.MaxCredit
	loopingCredit  = -doic.MaxCredit / 2
	// standingGap lets a few requests of one standing arrive together.
	standingGap = 3
)

// Decide asks a report, which covers all the commands of an application, whether a
// request passes with the credit that its turn is worth.
func (c *Cutoff) Decide(t Turn, passes func(credit float64) bool) bool {
	switch t.Standing {
	case UnderWay:
		return passes(underWayCredit)
	case Looping:
		return passes(loopingCredit)
	}
	// The rarer a command, the further its requests move to the front.
	position := uint32(float64(t.Position) * float64(t.commonness))
	lead := 1 - float64(position)/(float64(c.position())+1)
	passed := passes(max(lead*(underWayCredit-standingGap), loopingCredit+standingGap))
	c.learn(position, passed)
	return passed
}
