package limiter

// A law is the control law, which decides how many requests may be in flight.
// It belongs to one limiter. docs/protection.md explains it.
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
//
// This file takes in the events. state.go moves between the states, window.go has the
// formulas, loss.go says when a request is lost, and probe.go when the baseline rises.
type law struct {
	flights  flights
	baseline baseline
	probe    probe
	creep    creep
	// updated is the time of the latest update, which the other methods take for now.
	updated  seconds
	slot     int64 // of that update, on ocsd's clock
	lastSent seconds
	// advised is set once it has had the knowledge of another law.
	advised bool

	// recent and steady count the answers that came in time, over slotLength and over
	// steadySpan. lost counts the flights written off, late the answers that came for
	// them after all, and turnedAway the refusals.
	recent, steady, lost, late, turnedAway meter
	// peak is the highest steady rate since a probe last looked into a fall.
	peak float64
	// latency is the mean of the latest answers.
	latency average
	// usualLatency is a high quantile: the latency that all but the tolerated share stay under.
	usualLatency seconds

	// saturated says that the server has a long queue, is lossy, or is silent.
	saturated, lossy, overloaded bool
	// These are the last times at which the server was not saturated, and not idle.
	lastUnsaturated, lastBusy seconds
	// pileUpBegan is when requests began to wait here or at the server. waiting is how
	// many wait here now, and mostWaiting the most since then.
	pileUpBegan          seconds
	waiting, mostWaiting int

	// rate is the answers a second on which the window is based. It is above 0 after the first update.
	rate float64
	// window is how many flights may be open.
	window float64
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
	// competitors counts the congested laws for the same next hop, with this one. They may
	// share a server, so they share the part of the allowance that is a fixed amount.
	competitors float64
	// outranks is set if one of those turns away less urgent requests, and outranked
	// if one turns away more urgent ones.
	outranks, outranked bool
	// shedsOnlyOverShare is set if this one turns away only requests past their clients' shares.
	shedsOnlyOverShare bool
	// repeatedFactor, unless 0, multiplies the allowance of a repeated command (procedures.go).
	repeatedFactor float64
	// observes is set if nothing is held back, and keepsUp if the server answers all of it.
	observes, keepsUp bool

	latencyTarget seconds // from a policy, or 0
	clockOffset   seconds // to ocsd's clock
}

func newLaw(now seconds) law {
	return law{baseline: newBaseline(), updated: now, lastSent: now, pileUpBegan: now}
}

// hasRoom reports whether a request may be sent now.
func (l *law) hasRoom() bool {
	fits := l.flights.open < l.window
	switch {
	case l.updated-l.lastSent > l.longestSilence():
		return true
	case !l.overloaded:
		return fits
	case l.probe.active:
		return fits && l.credit >= 1
	}
	// The pace steers toward the window by itself.
	return l.credit >= 1 || fits && l.mayGrow()
}

// longestSilence is the time after which one request goes whatever the window. If the
// few in flight are all slow by chance, its answer shows that the server is not.
func (l *law) longestSilence() seconds {
	silence := max(shortestSilence, silentAnswers/l.rate)
	if l.overloaded {
		return silence
	}
	return min(silence, openSilence)
}

// hasSpareRoom is hasRoom for a request that should only get what others leave.
func (l *law) hasSpareRoom() bool {
	return l.hasRoom() && l.flights.open < l.window-l.allowance
}

// hasUrgentRoom is hasRoom for a request that outranks all that are turned away.
func (l *law) hasUrgentRoom() bool {
	urgentWindow := l.window + l.allowance + urgentPlaces + l.rate*urgentQueue
	return l.flights.open < urgentWindow
}

func (l *law) send(now seconds) (id uint64) {
	l.credit = max(l.credit-1, 0)
	l.lastSent = now
	light := !l.overloaded && l.flights.open < l.pipe()+lightAllowances*l.allowance
	return l.flights.add(flight{sentAt: now, probe: l.probe.samples(now), quiet: l.probe.active || light})
}

// answer takes in a success.
func (l *law) answer(id uint64, latency seconds) {
	if l.latency.count == 0 {
		l.usualLatency = latency
	}
	inTime := l.flights.end(id, answered, latency)
	if !inTime {
		l.late.events++
		return
	}
	l.recent.events++
	l.steady.events++
	l.latency.add(latency, max(latencyMemory, l.recent.rate*latencySpan))
	// An answer that took no work says nothing of the room that the server has.
	if l.waiting > 0 && l.mayGrow() && latency > workShare*l.base() {
		l.grow()
	}
}

// update brings the state and the window up to now.
func (l *law) update(now seconds, c *conditions) {
	elapsed := now - l.updated
	l.updated = now
	l.waiting = c.waiting
	l.retireFlights(c)
	l.recent.advance(elapsed, slotLength)
	l.steady.advance(elapsed, steadySpan)
	l.late.advance(elapsed, steadySpan)
	l.lost.advance(elapsed, steadySpan)
	l.turnedAway.advance(elapsed, steadySpan)
	l.peak = max(l.peak, l.steady.rate)
	// The steady rate carries the window through a pause of the server, or a probe.
	l.rate = max(l.recent.rate, l.steady.rate, minRate/c.competitors)

	l.changeState(c)
	l.scheduleProbe(c)
	l.fadeSlowStart(elapsed)
	l.setWindow(c)
	l.earnCredit(elapsed)
}

// retireFlights learns from the flights whose fate is known, in the order sent.
func (l *law) retireFlights(c *conditions) {
	for {
		f, ok := l.flights.retire(l.updated, l.lossTimeout())
		if !ok {
			return
		}
		if f.state == void {
			continue
		}
		if f.state != answered {
			l.lost.events++
		}
		l.followLatency(f)
		previousBase := l.base()
		// While the loss timeout is stretched, fewer flights are lost than would usually be.
		l.baseline.trustLoss = l.usualLatency < previousBase+lossGrace
		probed := l.baseline.add(f, slotOf(f.sentAt+c.clockOffset), l.steady.rate)
		if probed.size() > 0 {
			l.judgeProbe(probed, previousBase, c)
		}
	}
}

// base is the baseline latency, or the best guess at it.
func (l *law) base() seconds {
	if !l.baseline.known() {
		return l.latency.value
	}
	return l.baseline.latency()
}

// pipe is how many requests the server holds without a queue.
func (l *law) pipe() float64 { return l.rate * l.base() }

// queueDelay is how long the latest answers have waited at the server.
func (l *law) queueDelay() seconds { return l.latency.value - l.base() }

func slotOf(t seconds) int64 { return int64(t / slotLength) }
