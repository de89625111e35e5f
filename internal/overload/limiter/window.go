package limiter

import "math"

// setWindow is the law itself.
func (l *law) setWindow(c *conditions) {
	pipe := l.pipe()
	// Flights that will be lost hold places too, and must not crowd out the others.
	lostFor := min(l.usualLatency, usualBaselines*l.base()) + lossGrace
	lossPlaces := l.toleratedLoss() * l.rate * lostFor
	l.allowance = l.queueAllowance(pipe, lossPlaces, c)

	switch {
	case !l.overloaded:
		allowance := max(l.allowance, firstWindow/c.competitors)
		burst := l.steady.rate * l.openDelay(c)
		l.window = pipe + lossPlaces + allowance + burst
	case l.probe.active:
		// Separate queues keep half of their allowance, or most of them would run dry.
		l.window = l.probe.depth*pipe + lossPlaces + l.rate*l.shardDelay()/2
	case l.idle():
		l.window = (1+growth)*(pipe+lossPlaces) + l.allowance
	default:
		l.window = pipe + lossPlaces + l.allowance
	}
	l.window = max(l.window, l.slowStart)
}

// queueAllowance is the shortest queue that keeps the server busy. Its first term grows
// more slowly than the rate, so bridges that share a server tend to equal rates.
func (l *law) queueAllowance(pipe, lossPlaces float64, c *conditions) float64 {
	variance := l.rate*noiseSpan + pipeNoise*pipe + lossNoise*lossPlaces
	noise := math.Sqrt(variance / c.competitors)
	// Uneven work needs a longer queue (Kingman's formula).
	uneven := unevenGain * l.baseline.deviation()
	allowance := noise + l.rate*(minQueue+uneven+l.shardDelay())
	if c.repeatedFactor > 0 {
		allowance *= c.repeatedFactor
	}
	// Of laws that share a queue, the one that allows the longest gets the server.
	if c.outranks {
		allowance += l.rate * urgentQueue
	}
	if c.shedsOnlyOverShare || c.outranked {
		allowance /= 2
	}
	// The server's queue and the limiter's each get half of a policy's budget.
	budget := max(1, l.rate*l.delayBudget(c)/2)
	return min(allowance, budget)
}

// shardDelay is the further queue that a server needs if it has one for each shard,
// of which some run dry while others are long.
func (l *law) shardDelay() seconds {
	delay := shardGain * (l.baseline.jitter - l.baseline.bestJitter)
	longest := min(shardBaselines*l.base(), maxLatency-l.base())
	return max(0, min(delay, longest))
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
	gap := l.window - l.flights.open
	pace := freed + gap/(l.base()+steerTime)
	if l.probe.active && !l.probe.long {
		// No more is sent than the server answers, so what it still loses is not from load.
		pace = min(pace, l.probe.depth*l.rate)
	}
	// Both parts are capped, so that a pause is not followed by a burst.
	saved := min(l.credit, max(1, l.allowance/2))
	earned := max(pace, 0) * min(elapsed, steerTime)
	l.credit = saved + earned
}
