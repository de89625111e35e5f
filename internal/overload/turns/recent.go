package turns

import (
	"sync/atomic"
	"time"
)

// Times in the table are ticks of 2^24 ns, about 17 ms.
const (
	tickShift = 24
	// turnTicks, 4 s, is how long a subscriber is preferred. It covers a procedure
	// with its round trips to the phone. Then others get the room.
	turnTicks = 240
	// keepTicks, 0.5 s, is how long an entry is safe from newcomers. A node that passes
	// more subscribers than the table holds would else forget each before its next step.
	keepTicks = 30
	// requestTicks is what each request adds to a subscriber's backlog, which
	// drains with the time: 15 requests a second can be kept up.
	requestTicks = 4
	// loopTicks is the backlog of a loop: 24 requests at once, on one application,
	// which is twice what the longest procedures need.
	loopTicks = 24 * requestTicks
	// maxBacklog forgives a loop 1.6 s after its end.
	maxBacklog = 2 * loopTicks
)

// An entry is a tag, the tick at which the turn began, and the tick at which the
// backlog will have drained. Ticks wrap around after five hours.
type entry uint64

const (
	tickBits = 20
	tickMask = 1<<tickBits - 1
	tagShift = 2 * tickBits
)

func newEntry(key uint64, began, drained uint32) entry {
	return entry(key>>tagShift<<tagShift | uint64(began&tickMask)<<tickBits | uint64(drained&tickMask))
}

func (e entry) holds(key uint64) bool { return e != 0 && uint64(e)>>tagShift == key>>tagShift }

func (e entry) began() uint32 { return uint32(e>>tickBits) & tickMask }

// age allows for a caller whose clock reading is a tick older than the entry.
func (e entry) age(now uint32) uint32 { return (now + 1 - e.began()) & tickMask }

func (e entry) backlog(now uint32) uint32 {
	if ahead := (uint32(e) - now) & tickMask; ahead <= maxBacklog+1 {
		return ahead
	}
	return 0
}

// keepsSlot holds for a loop too, which would not be seen again while it is refused.
func (e entry) keepsSlot(now uint32) bool {
	return e != 0 && (e.age(now) <= keepTicks || e.backlog(now) > loopTicks)
}

func tickOf(now time.Duration) uint32 { return uint32(now >> tickShift) }

// recent holds the subscribers that were lately let through, in 128 KB, which stay in
// a core's cache. Of two that have the same slot, one goes by position alone. So does the
// loser of a race. At the rates at which that is common, positions alone do well.
type recent [1 << 14]atomic.Uint64

func (r *recent) slot(key uint64) *atomic.Uint64 { return &r[key%uint64(len(r))] }

// arrive counts a request, and returns its subscriber's standing.
func (r *recent) arrive(now time.Duration, key uint64) Standing {
	slot := r.slot(key)
	tick := tickOf(now)
	held := entry(slot.Load())
	if !held.holds(key) {
		return Waiting
	}
	backlog := min(held.backlog(tick)+requestTicks, maxBacklog)
	if updated := newEntry(key, held.began(), tick+backlog); updated != held {
		slot.Store(uint64(updated))
	}
	switch {
	case backlog > loopTicks:
		return Looping
	case held.age(tick) <= turnTicks:
		return UnderWay
	}
	return Waiting
}

// begin starts a subscriber's turn.
func (r *recent) begin(now time.Duration, key uint64) {
	slot := r.slot(key)
	tick := tickOf(now)
	var backlog uint32
	if held := entry(slot.Load()); held.holds(key) {
		backlog = held.backlog(tick)
	} else if held.keepsSlot(tick) {
		return
	}
	slot.Store(uint64(newEntry(key, tick, tick+backlog)))
}
