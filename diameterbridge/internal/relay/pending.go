package relay

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
)

const minSlots = 16

// A pendingTable holds the requests that one link has yet to answer, and gives
// them their hop-by-hop ids. Whoever takes a request out owns it.
//
// An id's low bits are its slot, and ids whose slot is taken are skipped. So
// there are no collisions, and an id comes round again only after 2^31 others.
type pendingTable struct {
	// count and bytes change only under mu, but are read without it.
	count, bytes atomic.Int64

	mu        sync.Mutex
	slots     []*request // a power of two of them, at most half in use
	lastID    uint32
	earliest  time.Time // no deadline is before it
	suspended bool
}

// add stores q under a new id. It fails if the link is not taking requests.
func (t *pendingTable) add(q *request) (id uint32, ok bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.suspended {
		return 0, false
	}
	count := t.count.Add(1)
	if count > int64(len(t.slots)/2) {
		t.grow()
	}
	if count == 1 || q.deadline.Before(t.earliest) {
		t.earliest = q.deadline
	}
	t.bytes.Add(int64(len(q.Message)))
	for {
		t.lastID = (t.lastID + 1) &^ base.LinkIDs
		slot := t.slot(t.lastID)
		if *slot == nil && t.lastID != 0 { // Some stacks answer 0 with another id.
			*slot = q
			q.id = t.lastID
			return q.id, true
		}
	}
}

func (t *pendingTable) slot(id uint32) **request { return &t.slots[id&uint32(len(t.slots)-1)] }

func (t *pendingTable) grow() {
	old := t.slots
	t.slots = make([]*request, max(minSlots, 2*len(old)))
	for _, q := range old {
		if q != nil {
			*t.slot(q.id) = q
		}
	}
}

// take removes the request with the id, if there is one.
func (t *pendingTable) take(id uint32) *request {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.slots) == 0 {
		return nil
	}
	q := *t.slot(id)
	if q == nil || q.id != id {
		return nil
	}
	t.remove(q)
	return q
}

func (t *pendingTable) remove(q *request) {
	*t.slot(q.id) = nil
	t.count.Add(-1)
	t.bytes.Add(-int64(len(q.Message)))
}

// expire removes the requests whose deadline has come.
func (t *pendingTable) expire(now time.Time) []*request {
	if t.count.Load() == 0 {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.Before(t.earliest) {
		return nil
	}
	return t.removeIf(func(q *request) bool { return !now.Before(q.deadline) })
}

// suspend removes all requests, and makes add fail until resume.
func (t *pendingTable) suspend() []*request {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.suspended = true
	return t.removeIf(func(*request) bool { return true })
}

func (t *pendingTable) resume() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.suspended = false
}

// removeIf returns the oldest first, which keeps a session's requests in order.
func (t *pendingTable) removeIf(matches func(*request) bool) (removed []*request) {
	t.earliest = time.Time{}
	for _, q := range t.slots {
		switch {
		case q == nil:
		case matches(q):
			t.remove(q)
			removed = append(removed, q)
		case t.earliest.IsZero() || q.deadline.Before(t.earliest):
			t.earliest = q.deadline
		}
	}
	age := func(q *request) int { return int((t.lastID - q.id) &^ base.LinkIDs) }
	slices.SortFunc(removed, func(a, b *request) int { return age(b) - age(a) })
	return removed
}
