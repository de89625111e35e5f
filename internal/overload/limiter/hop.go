package limiter

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxLimiters bounds what a peer can make a hop remember by varying names and
	// commands. Past it, further keys share the limiter of the zero key.
	maxLimiters = 256
	// idleAfter is how long an unused limiter is safe from being dropped for a new one.
	idleAfter = 10 * time.Second
	// maxHeld is nearly a second of a large server's work. Past it the oldest are refused.
	maxHeld = 16384
)

// Tick is the longest that a caller may leave held requests without a call of Release.
const Tick = 5 * time.Millisecond

// A Hop limits the requests to one next hop. The zero value is ready, and it is safe
// for concurrent use. One lock guards the hop, its limiters and their held requests.
type Hop[T any] struct {
	// Advise, if set before the first request, is asked about each new limiter.
	// It must not call the hop.
	Advise func(Key) Advice

	// held is the sum of the lengths of the queues. It is written under mu, and read without.
	held atomic.Int64

	mu sync.Mutex
	// byKey and all have the same limiters. The slice gives them a repeatable order.
	byKey map[Key]*limiter[T]
	all   []*limiter[T]
	// latest saves the look-up for a run of like requests.
	latest *limiter[T]
	// holding is exactly those whose queue is not empty.
	holding   []*limiter[T]
	nextSweep time.Duration
}

// Admit gives a request a place among those in flight, if there is one. After any
// other verdict the caller calls Hold or TurnAway, or tries another hop.
func (h *Hop[T]) Admit(now time.Duration, r *Request[T], mode Mode) Verdict {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.latest == nil || h.latest.key != r.Key {
		h.latest = h.find(now, r.Key)
	}
	r.limiter = h.latest
	return r.limiter.admit(now, r, mode)
}

// find returns the limiter of a key, and makes it if there is none.
func (h *Hop[T]) find(now time.Duration, key Key) *limiter[T] {
	if l := h.byKey[key]; l != nil {
		return l
	}
	if len(h.all) >= maxLimiters {
		h.sweep(now)
	}
	if len(h.all) >= maxLimiters && key != (Key{}) {
		return h.find(now, Key{})
	}
	l := newLimiter(h, key, now)
	if h.Advise != nil {
		l.applyAdvice(h.Advise(key))
	}
	if h.byKey == nil {
		h.byKey = map[Key]*limiter[T]{}
	}
	h.byKey[key] = l
	h.all = append(h.all, l)
	return l
}

// sweep drops the idle limiters, at most once a second.
func (h *Hop[T]) sweep(now time.Duration) {
	if now < h.nextSweep {
		return
	}
	h.nextSweep = now + time.Second
	h.all = slices.DeleteFunc(h.all, func(l *limiter[T]) bool {
		idle := now-l.lastOffered > idleAfter && l.counts.InFlight == 0 && l.queue.len() == 0
		if idle {
			delete(h.byKey, l.key)
		}
		return idle
	})
}

// Overloaded reports whether requests of a key are being turned away.
func (h *Hop[T]) Overloaded(key Key) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	l := h.byKey[key]
	return l != nil && l.law.overloaded
}

// TurnAway counts a request that was not admitted, and is refused or sent elsewhere.
func (r *Request[T]) TurnAway() {
	h := r.limiter.hop
	h.mu.Lock()
	defer h.mu.Unlock()
	r.limiter.turnAway()
}

// Partial reports whether the request's target is short of room for only some of its
// commands. A report cannot name a command, so it would hold back the others too.
func (r *Request[T]) Partial() bool { return r.limiter.partial.Load() }

// Hold queues a request that was not admitted. Release returns it later.
func (r *Request[T]) Hold(now time.Duration) {
	l := r.limiter
	h := l.hop
	h.mu.Lock()
	defer h.mu.Unlock()
	if l.queue.len() == 0 {
		h.holding = append(h.holding, l)
	}
	l.hold(now, r)
	h.held.Add(1)
}

// Held counts the requests that wait.
func (h *Hop[T]) Held() int { return int(h.held.Load()) }

// Release returns a held request that is now in flight, or else must be refused, or
// nil. While any are held, call it until it returns nil after each Hold and Done, and
// every Tick.
func (h *Hop[T]) Release(now time.Duration) (r *Request[T], sent bool) {
	if h.Held() == 0 {
		return nil, false
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, l := range h.holding {
		// Only queues of at least the mean length make room, which spares a quiet command.
		overfull := h.Held() > maxHeld && l.queue.len()*len(h.holding) >= h.Held()
		r, sent = l.release(now, overfull)
		if r != nil {
			h.noteRemoval(l)
			return r, sent
		}
	}
	return nil, false
}

// Recall takes out any held request without counting a refusal, or returns nil.
func (h *Hop[T]) Recall() *Request[T] {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.holding) == 0 {
		return nil
	}
	l := h.holding[0]
	r := l.queue.oldest
	l.queue.remove(r)
	h.noteRemoval(l)
	return r
}

// Cancel takes a request out of the queue, and reports whether it was still there.
func (h *Hop[T]) Cancel(r *Request[T]) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !r.limiter.queue.has(r) {
		return false
	}
	r.limiter.queue.remove(r)
	h.noteRemoval(r.limiter)
	return true
}

// noteRemoval accounts for a request that has left a limiter's queue.
func (h *Hop[T]) noteRemoval(l *limiter[T]) {
	h.held.Add(-1)
	if l.queue.len() == 0 {
		i := slices.Index(h.holding, l)
		h.holding = slices.Delete(h.holding, i, i+1)
	}
}

// Done ends a request that was sent.
func (r *Request[T]) Done(now time.Duration, outcome Outcome) {
	h := r.limiter.hop
	h.mu.Lock()
	defer h.mu.Unlock()
	r.limiter.done(now, r, outcome)
}
