package limiter

import "math"

// changeState reads the signs of overload, and enters or leaves that state.
func (l *law) changeState(c *conditions) {
	now := l.updated
	l.lossy = l.isLossy()
	l.saturated = l.lossy || l.hasLongQueue(c) || l.isSilent()
	if !l.saturated {
		l.lastUnsaturated = now
	}
	pilingUp := l.followPileUp(c)

	l.turnedAway.rate = min(l.turnedAway.rate, presumedShedding*max(l.rate, fewRefusals))
	full := now-l.lastUnsaturated > saturatedFor
	switch {
	case !l.overloaded && full && (pilingUp || l.isSwamped() || l.isShedding()):
		l.overloaded = true
		// The state must last until the first refusals are counted.
		l.turnedAway.rate = max(l.turnedAway.rate, presumedShedding*l.rate)
	case l.overloaded && l.turnedAway.rate < negligibleShedding*l.rate && l.idle():
		l.overloaded = false
	}
	if !l.idle() {
		l.lastBusy = now
	}
}

// isSwamped reports whether twice as many wait as could be served in time. To wait and
// see would only have them refused all at once.
func (l *law) isSwamped() bool { return float64(l.waiting) > 2*max(l.rate, l.peak)*longWait }

// isShedding is well above the end of overload, so that the state does not flap.
func (l *law) isShedding() bool { return l.turnedAway.rate > 2*negligibleShedding*l.rate }

func (l *law) hasLongQueue(c *conditions) bool {
	allowed := l.openDelay(c)
	chance := math.Sqrt(l.baseline.variance.value / max(1, l.latency.count))
	return l.queueDelay() > saturatedShare*allowed+min(chance, saturatedShare*allowed)
}

// isSilent waits longer for a few flights than for many, since a few may all be slow.
func (l *law) isSilent() bool {
	return l.flights.stalledFor(l.updated) > l.patience()*(1+fewFlights/max(1, l.flights.open))
}

// followPileUp reports whether more requests wait than ever since they began to, and
// that was a while ago. What a burst leaves behind shrinks. Only an overload adds to it.
func (l *law) followPileUp(c *conditions) bool {
	if l.waiting == 0 && l.queueDelay() < l.openDelay(c)/2 {
		l.pileUp = l.updated
		l.mostWaiting = 0
	}
	byChance := max(1+math.Sqrt(l.rate*chanceWaiting), l.rate*notableWait)
	growing := l.waiting > max(l.mostWaiting, int(byChance))
	l.mostWaiting = max(l.mostWaiting, l.waiting)
	return growing && l.updated-l.pileUp > overloadAfter
}

func (l *law) congested() bool { return l.overloaded || l.saturated || l.waiting > 0 }

// idle reports whether the server shows next to no queue, and loses no more than usual.
func (l *law) idle() bool {
	queued := l.queueDelay() * l.rate
	return !l.saturated && queued < idleShare*l.allowance && l.lost.rate <= l.lossLimit(lossMargin/2)*l.steady.rate
}

// longIdle reports whether the server surely has room, as after an outage or a storm.
func (l *law) longIdle() bool { return l.updated-l.lastBusy > idleTime }

// mayGrow reports whether the window may grow ahead of the rate.
func (l *law) mayGrow() bool {
	if l.overloaded {
		return l.longIdle() && !l.probe.active
	}
	return !l.saturated
}
