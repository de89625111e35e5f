package limiter

import "time"

// hold queues a request. A burst is served in the order of its arrival. In overload
// most requests will be refused, so those that are served may as well be the newest.
func (l *limiter[T]) hold(now time.Duration, r *Request[T]) {
	l.arrivals++
	if l.law.overloaded {
		r.sequence = -l.arrivals
	} else {
		r.sequence = l.arrivals
		r.Order = 0
		l.backlogUntil = now + backlogTime
	}
	r.since = now
	r.listedAt = now
	r.overdue = false
	r.extendedWait = l.extendedWait(now, r.Rank)
	l.queue.add(r)
}

// release takes out a request that may be sent or must be refused, if there is one.
// If the hop is overfull, the oldest is refused before its time.
func (l *limiter[T]) release(now time.Duration, overfull bool) (r *Request[T], sent bool) {
	l.advance(now)
	if l.law.overloaded {
		l.rotateExtendedWaits(now)
	}
	first := l.queue.first()
	oldest := l.queue.oldest
	switch {
	case l.expired(now, first):
		l.refuse(first)
		return first, false
	case l.hasRoom(first.Rank):
		l.queue.remove(first)
		l.send(now, first)
		return first, true
	case overfull || l.expired(now, oldest):
		l.refuse(oldest)
		return oldest, false
	}
	return nil, false
}

func (l *limiter[T]) refuse(r *Request[T]) {
	l.queue.remove(r)
	l.turnAway()
}

// rotateExtendedWaits moves the oldest requests to the end of the list by age, if they
// may wait longer than shortWait. Only the head of that list is checked for expiry, so
// they would otherwise delay the refusal of those behind them.
func (l *limiter[T]) rotateExtendedWaits(now time.Duration) {
	for {
		r := l.queue.oldest
		if (now-r.listedAt).Seconds() <= shortWait || l.expired(now, r) {
			return
		}
		r.listedAt = now
		l.queue.makeNewest(r)
		waited := (now - r.since).Seconds()
		l.queue.setOverdue(r, waited > l.usualWait(r.Rank))
	}
}

// expired reports whether a request has waited too long to be of use.
func (l *limiter[T]) expired(now time.Duration, r *Request[T]) bool {
	limit := longWait
	// A request of a rank that surely fits is not refused while there is room for it.
	if l.law.overloaded && (r.Rank >= l.demand.marginal || !l.hasRoom(r.Rank)) {
		limit = max(l.usualWait(r.Rank), r.extendedWait)
		// This queue and the server's each get half of a policy's budget.
		limit = min(limit, l.law.delayBudget(&l.conditions)/2)
	}
	waited := now - r.since
	return waited.Seconds() > limit || r.MaxWait > 0 && waited > r.MaxWait
}

// usualWait is for how long a request is held in overload, outside a wave.
func (l *limiter[T]) usualWait(rank Rank) seconds {
	if rank < l.demand.marginal || l.conditions.repeatedFactor > 0 {
		return patientWait
	}
	return shortWait
}
