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
	priorities      = 16
	standings       = 3
	overShare  Rank = priorities * 2 * standings
	ranks           = 2 * overShare
)

// Rank returns the place of the class.
func (c Class) Rank() Rank {
	rank := 2 * standings * min(Rank(c.Priority), priorities-1)
	if !c.Modest {
		rank += standings
	}
	if c.OverShare && c.Priority > Urgent {
		rank += overShare
	}
	return rank.with(c.Standing)
}

// with returns the rank that differs only in its standing.
func (r Rank) with(s turns.Standing) Rank { return r - r%standings + Rank(s-turns.UnderWay) }

// surelyFits is the part of the server's throughput that the ranks before the marginal
// one may take. The rest is room for chance.
const surelyFits = 0.8

// A mix is the traffic that is offered, by rank.
type mix struct {
	offered [ranks]meter
	updated seconds
	// total is the sum of the rates.
	total float64
	// marginal is the first rank that may lose requests.
	marginal Rank
}

// update takes in the counts, given how many requests a second the server takes.
func (m *mix) update(now seconds, throughput float64) {
	m.total, m.marginal = 0, ranks
	for rank := range ranks {
		offered := &m.offered[rank]
		offered.advance(now-m.updated, slotLength)
		m.total += offered.rate
		if m.total > surelyFits*throughput {
			m.marginal = min(m.marginal, rank)
		}
	}
	m.updated = now
}

// rateOf sums the ranks of one standing.
func (m *mix) rateOf(s turns.Standing) (rate float64) {
	for rank := Rank(0).with(s); rank < ranks; rank += standings {
		rate += m.offered[rank].rate
	}
	return rate
}
