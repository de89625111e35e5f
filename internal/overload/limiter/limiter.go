package limiter

import (
	"math"
	"sync/atomic"
	"time"
)

const (
	// The law is brought up to date at most once in updateInterval, and the mix and the
	// neighbours are looked at once in reviewInterval. That keeps a request cheap.
	updateInterval = time.Millisecond
	reviewInterval = 0.05
	// A caller that cannot hold requests may send this many beyond the window, and as
	// many more as the server answers in overloadAfter, until it is overloaded.
	unheldBurst = 256
)

// A limiter is the law and the queue of one key. Its hop's lock guards it.
type limiter[T any] struct {
	key        Key
	hop        *Hop[T]
	law        law
	conditions conditions
	updated    time.Duration
	mix        mix
	// queueDelay is the law's, averaged over steadySpan.
	queueDelay seconds
	// partial is set if a report on the target would also hold back commands that are healthy.
	partial atomic.Bool

	queue    queue[T]
	arrivals int64
	orders   orders
	waves    waves
	// mode is that of the latest request, and used its time.
	mode Mode
	used time.Duration

	counts Counts
}

func newLimiter[T any](hop *Hop[T], key Key, now time.Duration) *limiter[T] {
	l := &limiter[T]{key: key, hop: hop, law: newLaw(now.Seconds()), updated: now - updateInterval}
	l.conditions.crowd = 1
	l.mix.updated = now.Seconds()
	return l
}

// advance brings the law up to now. Callers may be a little out of order in time.
func (l *limiter[T]) advance(now time.Duration) {
	if now-l.updated < updateInterval {
		return
	}
	l.updated = now
	at := now.Seconds()
	if at-l.mix.updated >= reviewInterval {
		l.review(at)
	}
	l.conditions.waiting = l.queue.len()
	if l.mode != CanHold { // What would wait here waits at the server.
		l.conditions.waiting += int(max(0, l.law.flights.open-math.Ceil(l.law.window)))
	}
	l.law.update(at, &l.conditions)
}

// review places the limiter among the others of its hop.
func (l *limiter[T]) review(now seconds) {
	elapsed := now - l.mix.updated
	l.queueDelay += (l.law.queueDelay() - l.queueDelay) * elapsed / (elapsed + steadySpan)
	l.mix.update(now, l.law.rate)
	c := &l.conditions
	c.sharing = l.sharing(now)
	c.crowd, c.outranks, c.outranked = 1, false, false
	c.yields = l.mix.marginal >= overShare && l.mix.marginal < ranks
	c.observes = l.mode == SendAnyway
	c.keepsUp = c.observes && l.law.steady.rate > l.mix.total*(1-negligibleShedding)
	if !l.law.congested() {
		return
	}
	var healthy float64
	for _, other := range l.hop.all {
		if other == l || now-other.law.updated > steadySpan {
			continue
		}
		if other.law.congested() {
			c.crowd++
		}
		if other.law.overloaded {
			c.outranks = c.outranks || l.precedes(other)
			c.outranked = c.outranked || other.precedes(l)
		} else if other.key.Target == l.key.Target && other.queueDelay < l.queueDelay/4 {
			healthy += other.law.steady.rate
		}
	}
	l.partial.Store(healthy > negligibleShedding*l.law.rate+minRate)
}

// hasRoom reports whether a request of a rank may be sent now, if it is its turn.
func (l *limiter[T]) hasRoom(rank Rank) bool {
	switch {
	case !l.law.overloaded || rank == l.mix.marginal:
		return l.law.hasRoom()
	case rank < l.mix.marginal:
		return l.law.hasRoom() || l.law.hasUrgentRoom()
	}
	return l.law.hasSpareRoom()
}

func (l *limiter[T]) admit(now time.Duration, r *Request[T], mode Mode) Verdict {
	l.waves.arrive(now, now-l.used, l.law.peak)
	l.mode, l.used = mode, now
	noteOrder(&l.orders.offered, r.Order, l.mix.total)
	l.mix.offered[r.Rank].events++
	l.advance(now)
	itsTurn := l.queue.len() == 0 || r.Rank < l.queue.first().Rank
	if itsTurn && (l.hasRoom(r.Rank) || mode != CanHold && l.takesBurst(r.Rank)) {
		l.send(now, r)
		return Sent
	}
	if mode == SendAnyway {
		l.turnAway()
		l.send(now, r)
	}
	switch {
	case l.law.overloaded:
		return Overloaded
	case l.law.saturated || l.queue.len() > 0 && (now-l.queue.oldest.since).Seconds() > shortWait:
		return Congested
	}
	return Brief
}

// takesBurst reports whether a request that cannot be held may wait at the server
// instead. An urgent one also passes the backlog that this leaves.
func (l *limiter[T]) takesBurst(rank Rank) bool {
	limit := l.law.window + unheldBurst + l.law.steady.rate*overloadAfter
	if rank < l.mix.marginal {
		limit *= 2
	} else if l.law.overloaded {
		return false
	}
	return float64(l.counts.InFlight) < limit
}

func (l *limiter[T]) send(now time.Duration, r *Request[T]) {
	// A caller that has been working through a batch is behind the others in time.
	now = max(now, l.updated)
	r.since = now
	r.flight = l.law.send(now.Seconds())
	noteOrder(&l.orders.sent, r.Order, l.law.rate)
	l.counts.Sent++
	l.counts.InFlight++
}

func (l *limiter[T]) turnAway() {
	l.law.turnedAway.events++
	l.waves.refuse(l.updated)
	l.counts.Limited++
}

// hold queues a request. A burst is served in the order of its arrival. In overload
// most requests will be refused, so those that are served may as well be the newest.
func (l *limiter[T]) hold(now time.Duration, r *Request[T]) {
	l.arrivals++
	r.since, r.arrival = now, l.arrivals
	r.looked, r.overdue = now, false
	r.ownWait = l.ownWait(now, r.Rank)
	if l.law.overloaded {
		r.arrival = -r.arrival
	} else {
		r.Order = 0
	}
	l.queue.add(r)
}

// release takes out a request that may be sent or must be refused, if there is one.
func (l *limiter[T]) release(now time.Duration, overfull bool) (r *Request[T], sent bool) {
	l.advance(now)
	if l.law.overloaded {
		l.passOver(now)
	}
	r = l.queue.first()
	switch {
	case l.expired(now, r):
	case l.hasRoom(r.Rank):
		l.queue.remove(r)
		l.send(now, r)
		return r, true
	case overfull || l.expired(now, l.queue.oldest):
		r = l.queue.oldest
	default:
		return nil, false
	}
	l.queue.remove(r)
	l.turnAway()
	return r, false
}

// expired reports whether a request has waited too long to be of use.
func (l *limiter[T]) expired(now time.Duration, r *Request[T]) bool {
	waited, limit := now-r.since, longWait
	if l.law.overloaded && (r.Rank >= l.mix.marginal || !l.hasRoom(r.Rank)) {
		limit = min(max(l.usualWait(r.Rank), r.ownWait), l.law.delayBudget(&l.conditions)/2)
	}
	return waited.Seconds() > limit || r.MaxWait > 0 && waited > r.MaxWait
}

// usualWait is for how long a request is held in overload. One whose rank surely
// fits has only to outlast the backlog with which an overload begins.
func (l *limiter[T]) usualWait(rank Rank) seconds {
	if rank < l.mix.marginal || l.conditions.sharing > 0 {
		return patientWait
	}
	return shortWait
}

func (l *limiter[T]) done(now time.Duration, r *Request[T], outcome Outcome) {
	l.advance(now)
	latency := max(now-r.since, 1)
	l.counts.count(outcome, latency)
	switch outcome {
	case Answered:
		l.law.answer(r.flight, latency.Seconds())
	case Lost:
		l.law.flights.end(r.flight, void, 0)
	default:
		l.law.flights.end(r.flight, failed, 0)
	}
}
