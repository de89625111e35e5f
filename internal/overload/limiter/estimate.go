package limiter

import (
	"math"
	"time"
)

const (
	// While the gate is open, the baseline is the least standing latency of the
	// last one or two baselineSpans, so it follows a server that became slower.
	baselineSpan = 10 * time.Second
	// The jitter and the part that fails are averages over about this many outcomes.
	memory = 64
)

// estimate is what a gate knows about its server.
type estimate struct {
	latencyTarget float64 // from a policy, or 0
	fleetRate     float64 // of the automatic report, or 0

	baseline  float64 // the standing latency without a queue; 0 before the first answer
	candidate float64 // the least of this baselineSpan
	spanStart time.Duration

	// jitter is the usual difference between two answers in a row. A queue hardly
	// changes it, and it is about what the mean latency has over the baseline.
	jitter, latest, answers float64

	rate         float64 // answers a second
	failing      float64 // the part of the requests that got 3004 or were dropped
	usualFailure float64 // the part that fails whatever the load
}

func (e *estimate) setBaseline(now time.Duration, latency float64) {
	e.baseline, e.candidate, e.spanStart = latency, latency, now
}

func (e *estimate) answered(now time.Duration, latency float64) {
	if e.baseline == 0 {
		e.setBaseline(now, latency)
	} else {
		e.answers = min(e.answers+1, memory)
		e.jitter += (min(math.Abs(latency-e.latest), waited+8*e.jitter) - e.jitter) / e.answers
	}
	e.latest = latency
}

// disorder returns by how much more than so far a live request may be overtaken.
// The first few answers say little of that.
func (e *estimate) disorder() float64 {
	return 0.005 + 4*e.jitter + maxTrusted*max(0, 1-e.answers/roundAnswers)
}

// queue returns how long requests wait. The least of a few uneven latencies is
// somewhat above the baseline even if none waits.
func (e *estimate) queue(s sample) float64 { return s.standing - e.baseline - e.jitter/10 }

func (e *estimate) update(s sample, limiting bool) {
	if e.rate == 0 {
		e.rate = s.rate
	}
	e.rate += (s.rate - e.rate) * min(0.5, s.answered/(s.answered+memory)+s.length/4)

	outcomes := s.answered + s.failed
	e.failing += (s.failing() - e.failing) * outcomes / (outcomes + memory)
	if e.failing < e.usualFailure {
		e.usualFailure += (e.failing - e.usualFailure) * min(s.length/8, 0.5)
	}

	switch {
	case s.standing == 0:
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

// excess returns how much of a part that failed is put down to load.
func (e *estimate) excess(failing float64) float64 {
	return (failing - e.usualFailure) / (1 - e.usualFailure)
}

// overflowed reports whether more failed in a round than chance explains.
func (e *estimate) overflowed(s sample) bool {
	usual := e.usualFailure * (s.answered + s.failed)
	return e.excess(s.failing()) > lightFailure && s.failed > usual+3*math.Sqrt(usual)+1
}
