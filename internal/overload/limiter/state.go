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

	// The cap makes the state end soon after the last refusal, however large the storm was.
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
func (l *law) isSwamped() bool {
	servedInTime := max(l.rate, l.peak) * longWait
	return float64(l.waiting) > 2*servedInTime
}

// isShedding reports whether a notable share is turned away. Its threshold is twice that
// for the end of overload, so that the state does not flap.
func (l *law) isShedding() bool { return l.turnedAway.rate > 2*negligibleShedding*l.rate }

// hasLongQueue allows for the error in the mean latency, by up to the threshold again.
func (l *law) hasLongQueue(c *conditions) bool {
	threshold := saturatedShare * l.openDelay(c)
	standardError := math.Sqrt(l.baseline.variance.value / max(1, l.latency.count))
	return l.queueDelay() > threshold+min(standardError, threshold)
}

// isSilent reports whether the server has stopped answering. It waits longer for a few
// flights than for many, since a few may all be slow.
func (l *law) isSilent() bool {
	timeouts := 1 + fewFlights/max(1, l.flights.open)
	return l.flights.stalledFor(l.updated) > l.lossTimeout()*timeouts
}

// followPileUp reports whether the number of waiting requests still reaches new highs
// after overloadAfter. That tells an overload from a burst, whose backlog only shrinks.
func (l *law) followPileUp(c *conditions) bool {
	if l.waiting == 0 && l.queueDelay() < l.openDelay(c)/2 {
		l.pileUpBegan = l.updated
		l.mostWaiting = 0
	}
	noise := 1 + math.Sqrt(l.rate*waitingNoiseSpan)
	notable := int(max(noise, l.rate*notableWait))
	growing := l.waiting > max(l.mostWaiting, notable)
	l.mostWaiting = max(l.mostWaiting, l.waiting)
	return growing && l.updated-l.pileUpBegan > overloadAfter
}

func (l *law) congested() bool { return l.overloaded || l.saturated || l.waiting > 0 }

// idle reports whether the server shows next to no queue, and loses no more than usual.
func (l *law) idle() bool {
	queued := l.queueDelay() * l.rate
	if l.saturated || queued >= idleShare*l.allowance {
		return false
	}
	return l.lost.rate <= l.lossLimit(lossMargin/2)*l.steady.rate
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
