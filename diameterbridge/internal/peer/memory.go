package peer

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	// garbageFactor is the memory that a byte in use takes: Go's collector lets the heap
	// grow to twice what is live.
	garbageFactor = 2
	// MessageOverhead is what a message can make the bridge hold beyond its own bytes: the
	// state of a pending request, or an answer of our own.
	MessageOverhead = 1 << 10
	// The links are audited each time that this part of the budget has come in.
	auditsPerBudget = 16
)

// A memoryBudget holds all links together to limits.memory. Whatever they hold has come
// in on one of them, so a message's path only counts what comes in, once for each read,
// and the links are added up when that could have made a difference.
type memoryBudget struct {
	arrived atomic.Int64 // since the last audit
	// requestCeiling is how much the requests to one link may take, or 0 for any amount.
	requestCeiling atomic.Int64
	auditing       sync.Mutex
}

// MayHold reports whether the requests that wait for the link may take so many bytes.
func (c *Conn) MayHold(requestBytes int64) bool {
	ceiling := c.table.memory.requestCeiling.Load()
	return ceiling == 0 || requestBytes < ceiling
}

// noteArrival counts what a read has brought. The caller holds no lock.
func (t *Table) noteArrival(bytes, messages int) {
	m := &t.memory
	limit := int64(t.config.Load().Limits.Memory) / garbageFactor
	if m.arrived.Add(int64(bytes+messages*MessageOverhead)) < limit/auditsPerBudget {
		return
	}
	// Other readers wait here, so that nothing more comes in before a link is cut.
	m.auditing.Lock()
	defer m.auditing.Unlock()
	if m.arrived.Load() >= limit/auditsPerBudget {
		t.audit(limit)
		m.arrived.Store(0)
	}
}

// A holding is what one link holds.
type holding struct {
	conn              *Conn
	buffers, requests int64
}

func (h holding) bytes() int64 { return h.buffers + h.requests }

func (t *Table) holdings() (holdings []holding, total holding) {
	for _, c := range t.conns() {
		h := holding{c, c.reader.Held() + c.Writer.Held(), c.session.Held()}
		if h.bytes() > 0 && c.Writer.Err() == nil {
			holdings = append(holdings, h)
			total.buffers += h.buffers
			total.requests += h.requests
		}
	}
	return holdings, total
}

// audit cuts the links that hold the most, until the rest fit the limit.
func (t *Table) audit(limit int64) {
	holdings, total := t.holdings()
	// Requests are refused before they take half, so that slow servers lose no link for them.
	t.memory.requestCeiling.Store(requestCeiling(holdings, total.requests, limit/2))
	if total.bytes() <= limit {
		return
	}
	for _, h := range holdings {
		h.conn.Writer.Shrink()
	}
	holdings, total = t.holdings()
	slices.SortFunc(holdings, func(a, b holding) int { return cmp.Compare(b.bytes(), a.bytes()) })
	for excess := total.bytes() - limit; excess > 0; holdings = holdings[1:] {
		holdings[0].conn.Writer.Cut()
		excess -= holdings[0].bytes()
	}
}

// requestCeiling returns the level at which the links' requests, each cut to it, fit some
// room, or 0 while they take less than half of that.
func requestCeiling(holdings []holding, total, room int64) int64 {
	if total < room/2 {
		return 0
	}
	slices.SortFunc(holdings, func(a, b holding) int { return cmp.Compare(a.requests, b.requests) })
	ceiling := int64(math.MaxInt64)
	for i, h := range holdings {
		ceiling = room / int64(len(holdings)-i)
		if h.requests > ceiling {
			break
		}
		room -= h.requests
	}
	return max(1, ceiling)
}
