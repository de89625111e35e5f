package limiter

import "github.com/ocsd-project/ocsd/internal/overload/turns"

// Class says how readily a request is shed.
type Class struct {
	// Priority is as in DRMP (RFC 7944): 0 is the most urgent, 15 the least.
	Priority uint8
	// Modest marks a request of a client that asks for less than its fair share.
	Modest bool
	// OverShare marks a request past its client's fair share.
	OverShare bool
	// Standing is that of its subscriber.
	Standing turns.Standing
}

// Urgent is the last priority that outranks fairness among clients.
const Urgent = 4

// A Rank orders requests. The lowest is served first.
type Rank uint8

const (
	// Each priority has a rank for each standing, first for modest clients and then for
	// the others. Requests past their share come after all of those.
	priorities            = 16
	standings             = 3
	ranksPerPriority      = 2 * standings
	overShare        Rank = priorities * ranksPerPriority
	ranks                 = 2 * overShare
)

// Rank returns the place of the class.
func (c Class) Rank() Rank {
	rank := ranksPerPriority * min(Rank(c.Priority), priorities-1)
	if !c.Modest {
		rank += standings
	}
	if c.OverShare && c.Priority > Urgent {
		rank += overShare
	}
	return rank.with(c.Standing)
}

// with returns the rank that differs only in its standing.
func (r Rank) with(s turns.Standing) Rank {
	underWay := r - r%standings
	return underWay + Rank(s-turns.UnderWay)
}
