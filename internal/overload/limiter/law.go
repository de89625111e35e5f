package limiter

import "math"

// A law decides how many requests may be in flight. docs/protection.md explains it.
//
// By Little's law, a server without a queue holds rate × baseline requests: the pipe.
// The window is the pipe plus an allowance for the server's queue. While the server has
// room, that allowance adds to the rate, and so to the window. Once it is full, the
// allowance is all that waits there. The law has two states:
//
//   - Open. The allowance is generous, and the window doubles each round trip while
//     it holds requests back. Bursts and pauses pass, and a step does no harm.
//   - Overloaded, from when requests have kept piling up behind a full server. The
//     allowance is just enough to keep it busy, requests are paced, and probes check
//     the baseline. The state ends when next to nothing is turned away.
type law struct {
	flights           flights
	baseline          baseline
	probe             probe
	updated, lastSent seconds
	// taught is set once it has had the knowledge of another law.
	taught bool

	// recent and steady count the answers that came in time, over slotLength and over
	// steadySpan. lost counts the flights written off, and turnedAway the refusals.
	recent, steady, lost, turnedAway meter
	// peak is the highest steady rate since the baseline last rose.
	peak, lostGround float64
	// latency is the mean of the latest answers, and median that of rather more.
	latency average
	median  seconds

	// saturated says that the server has a long queue, fails too much, or is silent.
	saturated, overloaded bool
	// pileUp is when requests began to wait here or at the server, and longest the most
	// that have waited here since.
	pileUp, lossySince seconds
	longest            int
	waiting            int

	rate, window float64
	// allowance is the queue that the server may have when overloaded.
	allowance float64
	// slowStart is a window that has grown ahead of the rate. It fades.
	slowStart float64
	// credit is how many requests the pace allows now.
	credit float64
}

// conditions are what a law is told of its surroundings.
type conditions struct {
	waiting int // requests held back
	// crowd counts the overloaded laws for the same next hop, with this one. They may
	// share a server, so they share the part of the allowance that is a fixed amount.
	crowd float64
	// outranks is set if one of those turns away less urgent requests, and yields if
	// this one turns away only requests that are past their clients' shares.
	outranks, yields bool
	// keepsUp is set if nothing is held back, and the server answers all of it.
	keepsUp       bool
	latencyTarget seconds // from a policy, or 0
	clockOffset   seconds // to ocsd's clock
}

func newLaw(now seconds) law { return law{baseline: newBaseline(), updated: now, pileUp: now} }

// hasRoom reports whether a request may be sent now.
func (l *law) hasRoom() bool {
	fits := l.flights.open < l.window
	if l.updated-l.lastSent > max(scoutTime, scoutPlaces/l.rate) {
		return true
	}
	if l.overloaded {
		return l.credit >= 1 && (fits || !l.probe.active)
	}
	return fits
}

// hasSpareRoom is hasRoom for a request that should only get what others leave.
func (l *law) hasSpareRoom() bool {
	return l.hasRoom() && l.flights.open < l.window-spareShare*l.allowance
}

// hasUrgentRoom is hasRoom for a request that outranks all that are turned away.
func (l *law) hasUrgentRoom() bool {
	return l.flights.open < l.window+l.allowance+urgentPlaces+l.rate*urgentQueue
}

func (l *law) send(now seconds) (id uint64) {
	l.credit = max(l.credit-1, 0)
	l.lastSent = now
	quiet := l.probe.active || !l.overloaded && l.flights.open < l.rate*l.base()+2*l.allowance
	return l.flights.add(flight{sentAt: now, probe: l.probe.active, quiet: quiet})
}

// answer takes in a success.
func (l *law) answer(id uint64, latency seconds) {
	inTime := l.flights.end(id, answered, latency)
	if l.latency.count == 0 {
		l.median = latency
	}
	// Late answers are a third party's doing, unless there are hardly any others.
	if inTime || l.lost.rate > 3*l.steady.rate {
		l.median = towardMedian(l.median, latency, l.patience()/medianSteps)
	}
	if !inTime {
		return
	}
	l.recent.events++
	l.steady.events++
	l.latency.add(latency, max(latencyMemory, l.recent.rate*latencySpan))
	// An answer that took no work says nothing of the room that the server has.
	if l.waiting > 0 && !l.saturated && !l.overloaded && latency > l.base()/2 {
		l.window++
		l.slowStart = l.window
	}
}

// patience is the age at which an overtaken flight is written off.
func (l *law) patience() seconds { return l.median + grace }

func (l *law) base() seconds {
	if !l.baseline.known() {
		return l.latency.value
	}
	return l.baseline.latency()
}

// queueDelay is how long the latest answers have waited at the server.
func (l *law) queueDelay() seconds { return l.latency.value - l.base() }

// update brings the state and the window up to now.
func (l *law) update(now seconds, c *conditions) {
	elapsed := now - l.updated
	l.updated, l.waiting = now, c.waiting
	l.settleFlights(now, c)
	l.recent.advance(elapsed, slotLength)
	l.steady.advance(elapsed, steadySpan)
	l.lost.advance(elapsed, steadySpan)
	l.turnedAway.advance(elapsed, steadySpan)
	l.peak = max(l.peak, l.steady.rate)
	// The steady rate carries the window through a pause of the server, or a probe.
	l.rate = max(l.recent.rate, l.steady.rate, minRate/c.crowd)

	l.changeState(now, c)
	if l.probe.active {
		l.probe.lastFlight = l.flights.next
	} else if l.flights.oldest > l.probe.lastFlight && l.probe.early == 0 && l.starved(now) {
		l.probe.early = probeDepth
	}
	l.probe.advance(now, slotOf(now+c.clockOffset), l.overloaded, l.flights.open < l.window)
	l.lostGround *= 4 / (4 + elapsed)
	l.slowStart *= steadySpan / (steadySpan + elapsed)
	if l.saturated || l.overloaded {
		l.slowStart = 0
	}
	l.setWindow(c)

	// Send as fast as places come free, and close the gap to the window in a round trip.
	pace := l.rate*(1+l.toleratedLoss()) + (l.window-l.flights.open)/(l.base()+steerTime)
	l.credit = min(l.credit, max(1, l.allowance/2)) + max(pace, 0)*min(elapsed, steerTime)
}

func slotOf(t seconds) int64 { return int64(t / slotLength) }

// settleFlights learns from the flights whose fate is known.
func (l *law) settleFlights(now seconds, c *conditions) {
	for {
		f, ok := l.flights.settle(now, l.patience())
		if !ok {
			return
		}
		if f.state == void {
			continue
		}
		if f.state != answered {
			l.lost.events++
		}
		before := l.base()
		if probed := l.baseline.add(f, slotOf(f.sentAt+c.clockOffset), l.steady.rate); probed.answered > 0 {
			l.judgeProbe(now, probed, before, c)
		}
	}
}

// judgeProbe raises the baseline if the probe did not bring the latency back and the
// throughput has fallen too. The first alone may mean that other bridges filled the
// queue meanwhile, and then the baseline would creep up without end.
func (l *law) judgeProbe(now seconds, probed sample, before seconds, c *conditions) {
	if l.base() < notableFall*before-minQueue {
		l.probe.early = deepProbeDepth
	}
	if !l.starved(now) && !c.keepsUp {
		return
	}
	if l.baseline.raiseLatency(probed) && againRaise > 0 {
		l.probe.early = probeDepth
	}
	if l.lossySince < now-lossPatience {
		l.baseline.raiseLoss(l.lost.rate / (l.lost.rate + l.steady.rate))
	}
	l.lostGround = max(l.lostGround, l.peak)
	l.peak = l.steady.rate
}

// starved reports whether the throughput has fallen by more than chance. While many
// requests go unanswered, a backlog at the server must first have had time to drain.
func (l *law) starved(now seconds) bool {
	if lossy := now - l.lossySince; lossy > Tick.Seconds()*10 && lossy <= lossPatience {
		return false
	}
	return l.overloaded && l.steady.rate < notableDrop*l.peak-dropDeviations*math.Sqrt(l.peak)
}

// lossLimit is how many flights may be lost for each answer without a sign of overload.
func (l *law) lossLimit(margin float64) float64 {
	share := min(l.baseline.loss+margin, maxLoss)
	return share / (1 - share)
}

// toleratedLoss is how many flights are lost for each answer, up to the limit.
func (l *law) toleratedLoss() float64 {
	margin := lossMargin
	if l.probe.active {
		margin = probeMargin
	}
	return min(l.lost.rate/max(l.steady.rate, 1), l.lossLimit(margin))
}

func (l *law) changeState(now seconds, c *conditions) {
	long := l.openDelay(c)
	lossy := l.lost.rate > l.lossLimit(lossMargin)*l.steady.rate+1
	if !lossy || !l.overloaded {
		l.lossySince = now
	}
	l.saturated = l.queueDelay() > saturatedShare*long || lossy || l.flights.stalledFor(now) > l.patience()
	if c.waiting == 0 && l.queueDelay() < long/2 {
		l.pileUp, l.longest = now, 0
	}
	// What a burst leaves behind shrinks. Only an overload keeps adding to it.
	growing := c.waiting > max(l.longest, int(1+waitingGain*math.Sqrt(l.rate))) && now-l.pileUp > overloadAfter
	l.longest = max(l.longest, c.waiting)

	l.turnedAway.rate = min(l.turnedAway.rate, presumedShedding*max(l.rate, fewRefusals))
	shedding := l.turnedAway.rate / l.rate
	switch {
	case !l.overloaded && l.saturated && (growing || shedding > 2*negligibleShedding):
		l.overloaded = true
		// The state must last until the first refusals are counted.
		l.turnedAway.rate = max(l.turnedAway.rate, presumedShedding*l.rate)
	case l.overloaded && shedding < negligibleShedding && !l.saturated:
		l.overloaded = false
	}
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

func (l *law) setWindow(c *conditions) {
	pipe := l.rate * l.base()
	// Flights that will be lost hold places too, and must not crowd out the others.
	doomed := l.toleratedLoss() * l.rate * (min(l.median, l.base()) + grace)
	l.allowance = l.queueAllowance(pipe, doomed, c)

	switch {
	case !l.overloaded:
		l.window = pipe + max(l.allowance, firstWindow) + l.steady.rate*l.openDelay(c)
	case l.probe.active:
		depth := l.probe.depth
		l.window = depth*pipe + probeSeparate*l.rate*l.separateDelay()
		doomed *= depth
	case l.queueDelay()*l.rate < idleShare*l.allowance && !l.saturated:
		g := growth
		if l.rate < 0.9*max(l.peak, l.lostGround) {
			g = recovery
		}
		l.window = pipe + l.allowance + g*(pipe+doomed)
	default:
		l.window = pipe + l.allowance
	}
	l.window = max(l.window+doomed, l.slowStart)
}

// queueAllowance is the shortest queue that keeps the server busy. Its first term grows
// more slowly than the rate, so bridges that share a server tend to equal rates.
func (l *law) queueAllowance(pipe, doomed float64, c *conditions) float64 {
	chance := math.Sqrt((l.rate*chanceTime + pipeChance*pipe + doomedChance*doomed) / c.crowd)
	// Uneven work needs a longer queue (Kingman's formula).
	uneven := unevenGain * math.Sqrt(l.baseline.variance.value)
	allowance := chance + l.rate*(minQueue+uneven+l.separateDelay())
	if c.outranks {
		allowance += l.rate * urgentQueue
	}
	if c.yields {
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
