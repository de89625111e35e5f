package protect

import "time"

const (
	// While the gate is open, the baseline is the least standing latency of the
	// last one or two baselineSpans, so it follows a server that became slower.
	baselineSpan = 10 * time.Second
	// Failures are judged over at least this many seconds and outcomes.
	failureSpan     = 0.25
	failureOutcomes = 50
	// A server that fails this much more than usual is overloaded.
	heavyFailure = 0.2
)

// estimate is what a gate knows about its server.
type estimate struct {
	latencyTarget float64 // from a policy, or 0

	baseline  float64 // the standing latency without a queue; 0 before the first answer
	candidate float64 // the least of this baselineSpan
	spanStart time.Duration

	rate float64 // answers a second, smoothed

	failures     sample  // gathered until there are enough to judge
	failing      float64 // the part of the requests that got 3004 or were dropped
	usualFailure float64 // the part that fails whatever the load
	failingFor   float64 // seconds for which limiting has not cured heavy failure
}

func (e *estimate) setBaseline(now time.Duration, latency float64) {
	latency = max(latency, 1e-9)
	e.baseline, e.candidate, e.spanStart = latency, latency, now
}

func (e *estimate) update(s sample, limiting bool) {
	if e.rate == 0 {
		e.rate = s.rate
	}
	e.rate += (s.rate - e.rate) * s.weight()
	e.updateFailures(s, limiting)
	switch {
	case s.answered == 0:
	case s.standing < e.baseline:
		e.setBaseline(s.now, s.standing)
	case limiting:
		e.setBaseline(s.now, e.baseline)
	case s.now-e.spanStart > baselineSpan:
		e.baseline, e.candidate, e.spanStart = min(e.candidate, s.standing), s.standing, s.now
	default:
		e.candidate = min(e.candidate, s.standing)
	}
}

// updateFailures tells failures that come from load from those that do not, as
// when one server behind an agent is down. The governor sends little more than
// is answered, so heavy failure that outlasts its limit is of the second kind.
func (e *estimate) updateFailures(s sample, limiting bool) {
	f := &e.failures
	f.length, f.answered, f.failed = f.length+s.length, f.answered+s.answered, f.failed+s.failed
	if f.length < failureSpan || f.answered+f.failed < failureOutcomes && f.length < 8*failureSpan {
		return
	}
	e.failing = f.failed / max(f.answered+f.failed, failureOutcomes)
	e.failingFor += f.length
	if !limiting || e.excessFailure() < heavyFailure*0.9 {
		e.failingFor = 0
	}
	switch {
	case e.failingFor > 2.5:
		e.usualFailure, e.failingFor = min(e.failing, 0.95), 0
	case e.failing < e.usualFailure:
		e.usualFailure += (e.failing - e.usualFailure) / 4
	}
	*f = sample{}
}

func (e *estimate) excessFailure() float64 {
	return (e.failing - e.usualFailure) / (1 - e.usualFailure)
}
