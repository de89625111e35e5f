package limiter

import (
	"math"
	"sync/atomic"
	"time"
)

const (
	// The law is brought up to date at most once in updateInterval, and the demand and the
	// neighbours are looked at once in reviewInterval. That keeps a request cheap.
	updateInterval = time.Millisecond
	reviewInterval = 0.05
	// A caller that cannot hold requests may send this many beyond the window, and as
	// many more as the server answers in overloadAfter, until it is overloaded.
	unheldBurst = 256
)

// A limiter is the law and the queue of one key. It belongs to its hop, whose lock guards
// all of it but partial. key and hop never change.
type limiter[T any] struct {
	key Key
	hop *Hop[T]

	law        law
	conditions conditions
	// updated is the time of the law's latest update. It never goes back.
	updated time.Duration

	// review updates these.
	demand demand
	// queueDelay is the law's, averaged over steadySpan.
	queueDelay seconds
	// partial is set if a report on the target would also hold back commands that are healthy.
	partial atomic.Bool

	queue queue[T]
	// arrivals counts the requests that were ever held.
	arrivals int64

	offeredOrder, sentOrder meanOrder

	waves waveDetector
	// backlogUntil is when the backlog from before the overload will have cleared.
	backlogUntil time.Duration

	// mode is that of the latest request, and lastOffered its time.
	mode        Mode
	lastOffered time.Duration

	// counts are those since the last measurement, except that InFlight is never reset.
	counts Counts
}

func newLimiter[T any](hop *Hop[T], key Key, now time.Duration) *limiter[T] {
	return &limiter[T]{
		key:        key,
		hop:        hop,
		law:        newLaw(now.Seconds()),
		conditions: conditions{competitors: 1},
		updated:    now - updateInterval, // so that the first request sets the window
		demand:     demand{updated: now.Seconds()},
	}
}

// advance brings the law up to now. Callers may be a little out of order in time.
func (l *limiter[T]) advance(now time.Duration) {
	if now-l.updated < updateInterval {
		return
	}
	l.updated = now
	at := now.Seconds()
	if at-l.demand.updated >= reviewInterval {
		l.review(at)
	}
	l.conditions.waiting = l.queue.len()
	if l.mode != CanHold { // What would wait here waits at the server.
		pastWindow := l.law.flights.open - math.Ceil(l.law.window)
		l.conditions.waiting += int(max(0, pastWindow))
	}
	l.law.update(at, &l.conditions)
}

// hasRoom reports whether a request of a rank may be sent now, if it is its turn.
func (l *limiter[T]) hasRoom(rank Rank) bool {
	switch {
	case !l.law.overloaded || rank == l.demand.marginal:
		return l.law.hasRoom()
	case rank < l.demand.marginal:
		return l.law.hasRoom() || l.law.hasUrgentRoom()
	}
	return l.law.hasSpareRoom()
}

func (l *limiter[T]) admit(now time.Duration, r *Request[T], mode Mode) Verdict {
	l.waves.noteArrival(now, now-l.lastOffered, l.law.peak)
	l.mode = mode
	l.lastOffered = now
	l.offeredOrder.note(r.Order, l.demand.total)
	l.demand.byRank[r.Rank].events++
	l.advance(now)

	itsTurn := l.queue.len() == 0 || r.Rank < l.queue.first().Rank
	if itsTurn && (l.hasRoom(r.Rank) || mode != CanHold && l.takesBurst(r.Rank)) {
		l.send(now, r)
		return Sent
	}
	if mode == SendAnyway { // An observer counts the refusal that it does not make.
		l.turnAway()
		l.send(now, r)
	}
	switch {
	case l.law.overloaded:
		return Overloaded
	case l.law.saturated || l.queue.longestWait(now).Seconds() > shortWait:
		return Congested
	}
	return Brief
}

// takesBurst reports whether a request that cannot be held may wait at the server
// instead. An urgent one has twice the limit, so that it passes the others' backlog.
func (l *limiter[T]) takesBurst(rank Rank) bool {
	limit := l.law.window + unheldBurst + l.law.steady.rate*overloadAfter
	inFlight := float64(l.counts.InFlight)
	if rank < l.demand.marginal {
		return inFlight < 2*limit
	}
	return !l.law.overloaded && inFlight < limit
}

func (l *limiter[T]) send(now time.Duration, r *Request[T]) {
	// A caller that has been working through a batch is behind the others in time.
	now = max(now, l.updated)
	r.since = now
	r.flight = l.law.send(now.Seconds())
	l.sentOrder.note(r.Order, l.law.rate)
	l.counts.Sent++
	l.counts.InFlight++
}

func (l *limiter[T]) turnAway() {
	l.law.turnedAway.events++
	l.waves.noteRefusal(l.updated)
	l.counts.Limited++
}

func (l *limiter[T]) done(now time.Duration, r *Request[T], outcome Outcome) {
	l.advance(now)
	latency := max(now-r.since, time.Nanosecond)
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
