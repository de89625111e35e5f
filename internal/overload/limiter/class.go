package limiter

import "sync/atomic"

// Class says how readily a request is shed.
type Class struct {
	// Priority is as in DRMP (RFC 7944): 0 is the most urgent, 15 the least.
	Priority uint8
	// Modest marks a request of a client that asks for less than its fair share.
	Modest bool
	// OverShare marks a request past its client's fair share.
	OverShare bool
}

// Urgent is the last priority that outranks fairness among clients.
const Urgent = 4

const (
	// Each priority has two ranks, the first for modest clients. Requests past their
	// share come after all of those.
	overShare = 32
	ranks     = 2 * overShare
)

func (c Class) rank() int32 {
	rank := 2 * int32(min(c.Priority, overShare/2-1))
	if !c.Modest {
		rank++
	}
	if c.OverShare && c.Priority > Urgent {
		rank += overShare
	}
	return rank
}

// mix is the recent traffic by rank.
type mix struct {
	seen     [ranks]uint64
	offered  [ranks]float64
	admitted float64
}

func (m *mix) update(counters *[ranks]atomic.Uint64, refused float64) {
	const keep = 0.75
	m.admitted = m.admitted*keep - refused
	for rank := range counters {
		total := counters[rank].Load()
		fresh := float64(total - m.seen[rank])
		m.seen[rank] = total
		m.offered[rank] = m.offered[rank]*keep + fresh
		m.admitted += fresh
	}
}

// marginal returns the first rank that does not fit whole, and with some room,
// into what is admitted.
func (m *mix) marginal() int32 {
	const full = 0.8
	room := m.admitted * full
	for rank, offered := range m.offered {
		if room -= offered; room < 0 && offered > 0 {
			return int32(rank)
		}
	}
	return 0
}
