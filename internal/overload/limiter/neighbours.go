package limiter

// A neighbour is healthy if its server's queue is under this part of the limiter's own.
const healthyDelayShare = 0.25

// review brings the slowly changing conditions of the law up to date.
func (l *limiter[T]) review(now seconds) {
	elapsed := now - l.demand.updated
	l.queueDelay += (l.law.queueDelay() - l.queueDelay) * elapsed / (elapsed + steadySpan)
	l.demand.update(now, l.law.rate)

	c := &l.conditions
	c.repeatedFactor = l.repeatedFactor(now)
	c.shedsOnlyOverShare = l.demand.marginal >= overShare && l.demand.marginal < ranks
	c.observes = l.mode == SendAnyway
	c.keepsUp = c.observes && l.law.steady.rate > l.demand.total*(1-negligibleShedding)
	l.compareWithNeighbours(now)
}

// compareWithNeighbours places a congested limiter among the other active ones of its
// hop, with which it may share a server.
func (l *limiter[T]) compareWithNeighbours(now seconds) {
	c := &l.conditions
	c.competitors = 1
	c.outranks = false
	c.outranked = false
	if !l.law.congested() {
		return
	}
	var healthyRate float64 // of the other commands to the same target
	for _, other := range l.hop.all {
		if other == l || now-other.law.updated > steadySpan {
			continue
		}
		if other.law.congested() {
			c.competitors++
		}
		switch {
		case other.law.overloaded:
			c.outranks = c.outranks || l.outranks(other)
			c.outranked = c.outranked || other.outranks(l)
		case other.key.Target == l.key.Target && other.queueDelay < healthyDelayShare*l.queueDelay:
			healthyRate += other.law.steady.rate
		}
	}
	l.partial.Store(healthyRate > negligibleShedding*l.law.rate+minRate)
}

// outranks reports whether what the limiter sheds matters more than what the other
// sheds. Within one rank a later step matters more, since the earlier ones have cost work.
func (l *limiter[T]) outranks(other *limiter[T]) bool {
	if l.demand.marginal != other.demand.marginal {
		return l.demand.marginal < other.demand.marginal
	}
	return l.isLaterStepThan(other)
}
