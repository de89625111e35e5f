package limiter

import "math"

// setWindow is the law itself.
func (l *law) setWindow(c *conditions) {
	pipe := l.pipe()
	// Flights that will be lost hold places too, and must not crowd out the others.
	doomed := l.toleratedLoss() * l.rate * (min(l.usual, usualBaselines*l.base()) + grace)
	l.allowance = l.queueAllowance(pipe, doomed, c)

	switch {
	case !l.overloaded:
		l.window = pipe + doomed + max(l.allowance, firstWindow/c.crowd) + l.steady.rate*l.openDelay(c)
	case l.probe.active:
		// Separate queues keep half of their allowance, or most of them would run dry.
		l.window = l.probe.depth*pipe + doomed + l.rate*l.separateDelay()/2
	case l.idle():
		l.window = (1+growth)*(pipe+doomed) + l.allowance
	default:
		l.window = pipe + doomed + l.allowance
	}
	l.window = max(l.window, l.slowStart)
}

// queueAllowance is the shortest queue that keeps the server busy. Its first term grows
// more slowly than the rate, so bridges that share a server tend to equal rates.
func (l *law) queueAllowance(pipe, doomed float64, c *conditions) float64 {
	chance := math.Sqrt((l.rate*chanceTime + pipeChance*pipe + doomedChance*doomed) / c.crowd)
	// Uneven work needs a longer queue (Kingman's formula).
	uneven := unevenGain * math.Sqrt(l.baseline.variance.value)
	allowance := chance + l.rate*(minQueue+uneven+l.separateDelay())
	if c.sharing > 0 {
		allowance *= c.sharing
	}
	// Of laws that share a queue, the one that allows the longest gets the server.
	if c.outranks {
		allowance += l.rate * urgentQueue
	}
	if c.yields || c.outranked {
		allowance /= 2
	}
	return min(allowance, max(1, l.rate*l.delayBudget(c)/2))
}

// separateDelay is the further queue that a server needs if it has several, of which
// some run dry while others are long.
func (l *law) separateDelay() seconds {
	delay := separateGain * (l.baseline.jitter - l.baseline.bestJitter)
	return max(0, min(delay, separateBaselines*l.base(), maxLatency-l.base()))
}

// openDelay is the queue that the server may have in the open state.
func (l *law) openDelay(c *conditions) seconds { return min(openQueue, l.delayBudget(c)) }

// delayBudget is how much a policy lets the two queues add to the baseline.
func (l *law) delayBudget(c *conditions) seconds {
	if c.latencyTarget == 0 {
		return math.Inf(1)
	}
	return max(c.latencyTarget-l.base(), minQueue)
}

// grow is slow start's step for one answer.
func (l *law) grow() {
	switch {
	case l.overloaded:
		l.window += overloadedGrowth
	case l.flights.next < earlyFlights:
		l.window += earlyGrowth
	default:
		l.window++
	}
	l.slowStart = l.window
}

func (l *law) fadeSlowStart(elapsed seconds) {
	l.slowStart *= steadySpan / (steadySpan + elapsed)
	if !l.mayGrow() {
		l.slowStart = 0
	}
}

// earnCredit sets the pace: as fast as places come free, and enough more or less to
// close the gap to the window in a round trip.
func (l *law) earnCredit(elapsed seconds) {
	freed := l.rate * (1 + l.toleratedLoss())
	pace := freed + (l.window-l.flights.open)/(l.base()+steerTime)
	if l.probe.active && !l.probe.long {
		// No more is sent than the server answers, so what it still loses is not from load.
		pace = min(pace, l.probe.depth*l.rate)
	}
	saved := min(l.credit, max(1, l.allowance/2))
	l.credit = saved + max(pace, 0)*min(elapsed, steerTime)
}
