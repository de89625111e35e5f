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

// A memoryBudget keeps all links together within limits.memory. Everything that they hold
// has arrived on one of them. So a reader only counts what arrives, and an audit adds up the
// links' memory when enough has arrived to matter.
type memoryBudget struct {
	arrived atomic.Int64 // since the last audit
	// requestCeiling is how much the requests to one link may take, or 0 for any amount.
	requestCeiling atomic.Int64
	// auditing is held for an audit, which alone sets requestCeiling and resets arrived.
	auditing sync.Mutex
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
	auditAfter := limit / auditsPerBudget
	arrived := m.arrived.Add(int64(bytes + messages*MessageOverhead))
	if arrived < auditAfter {
		return
	}
	// Other readers wait here, so that nothing more comes in before a link is cut.
	m.auditing.Lock()
	defer m.auditing.Unlock()
	if m.arrived.Load() >= auditAfter {
		t.audit(limit)
		m.arrived.Store(0)
	}
}

// A usage is the memory that one link holds.
type usage struct {
	conn              *Conn
	buffers, requests int64
}

func (u usage) bytes() int64 { return u.buffers + u.requests }

func (t *Table) usages() (usages []usage, total usage) {
	for _, c := range t.conns() {
		u := usage{c, c.reader.Held() + c.Writer.Held(), c.session.Held()}
		if u.bytes() > 0 && c.Writer.Err() == nil {
			usages = append(usages, u)
			total.buffers += u.buffers
			total.requests += u.requests
		}
	}
	return usages, total
}

// audit cuts the links that hold the most, until the rest fit the limit.
func (t *Table) audit(limit int64) {
	usages, total := t.usages()
	// Requests are refused before they take half, so that slow servers lose no link for them.
	t.memory.requestCeiling.Store(requestCeiling(usages, total.requests, limit/2))
	if total.bytes() <= limit {
		return
	}
	for _, u := range usages {
		u.conn.Writer.Shrink()
	}
	usages, total = t.usages()
	slices.SortFunc(usages, func(a, b usage) int { return cmp.Compare(b.bytes(), a.bytes()) })
	excess := total.bytes() - limit
	for _, u := range usages {
		if excess <= 0 {
			break
		}
		u.conn.Writer.Cut()
		excess -= u.bytes()
	}
}

// requestCeiling divides room among the links' requests with max-min fairness: a link that
// needs less than an equal share leaves the rest to the others. It returns the largest share,
// or 0 for no limit while the total is below half of the room.
func requestCeiling(usages []usage, total, room int64) int64 {
	if total < room/2 {
		return 0
	}
	slices.SortFunc(usages, func(a, b usage) int { return cmp.Compare(a.requests, b.requests) })
	ceiling := int64(math.MaxInt64)
	for i, u := range usages {
		ceiling = room / int64(len(usages)-i)
		if u.requests > ceiling {
			break
		}
		room -= u.requests
	}
	return max(1, ceiling)
}
