package doic

import (
	"math/bits"
	"sync/atomic"
)

// MaxCredit is the most requests by which a caller may favour one request over the
// usual one of its priority. A more urgent priority is favoured by more.
const MaxCredit = classSlack / 2

// classMemory is how many requests a class counts as present after its last.
const classMemory = 256

// classes remembers which priorities the latest requests had. Only those earn a more
// urgent one any slack, so that traffic of one priority is abated exactly.
type classes struct {
	requests atomic.Uint32
	// seen has a bit for each priority: in the low half during this stretch of
	// classMemory requests, in the high half during the one before.
	seen atomic.Uint32
}

// notice records a priority, and counts the less urgent classes present. A lost
// race only forgets a class early.
func (c *classes) notice(priority Priority) int {
	priority = min(priority, PriorityLowest)
	held := c.seen.Load()
	seen := held
	if c.requests.Add(1)%classMemory == 0 {
		seen <<= 16
	}
	seen |= 1 << priority
	if seen != held {
		c.seen.Store(seen)
	}
	return bits.OnesCount16(uint16(seen|seen>>16) >> (priority + 1))
}
