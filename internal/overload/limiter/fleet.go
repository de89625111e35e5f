package limiter

import "time"

// Knowledge is what a limiter has learned of its server, and another can start from.
type Knowledge struct {
	// Baseline is the mean latency without a queue, or 0 if it is not known. Deviation
	// is that of a single answer.
	Baseline, Deviation time.Duration
	// Loss is the share of the requests that fail or take very long at any load.
	Loss float64
	// Rate is the answers a second that the limiter has had of late.
	Rate float64
}

// Advice is what ocsd can tell a limiter. Every part may be absent.
type Advice struct {
	// Knowledge is another limiter's. It counts until this one has its own.
	Knowledge
	// LatencyTarget is the latency above which the server counts as overloaded.
	LatencyTarget time.Duration
	// ClockOffset is how far ocsd's clock is ahead of the caller's scale of time.
	ClockOffset time.Duration
}

// Counts say what became of a limiter's requests.
type Counts struct {
	// Answered includes the outcome Declined, but not Busy.
	Sent, Limited, Answered, Busy, TimedOut uint64
	// Latency is the sum over the answered.
	Latency  time.Duration
	InFlight int
}

func (c *Counts) count(outcome Outcome, latency time.Duration) {
	c.InFlight--
	switch outcome {
	case Answered, Declined:
		c.Answered++
		c.Latency += latency
	case Busy:
		c.Busy++
	case TimedOut:
		c.TimedOut++
	}
}

// A Measurement is the state of one limiter, and its counts since the last.
type Measurement struct {
	Key Key
	Counts
	Knowledge
	// Window is the requests allowed in flight in overload, and else 0.
	Window float64
}

// Measure returns the limiters that have had traffic since the last call, and asks
// Advise about them again.
func (h *Hop[T]) Measure(now time.Duration) (measured []Measurement) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, l := range h.all {
		if h.Advise != nil {
			l.applyAdvice(h.Advise(l.key))
		}
		if l.counts == (Counts{}) {
			continue
		}
		l.advance(now)
		m := Measurement{Key: l.key, Counts: l.counts, Knowledge: l.law.knowledge()}
		if l.law.overloaded {
			m.Window = l.law.window
		}
		measured = append(measured, m)
		l.counts = Counts{InFlight: l.counts.InFlight}
	}
	return measured
}

func (l *limiter[T]) applyAdvice(advice Advice) {
	l.conditions.latencyTarget = advice.LatencyTarget.Seconds()
	l.conditions.clockOffset = advice.ClockOffset.Seconds()
	l.law.learn(advice.Knowledge)
}

func (l *law) knowledge() Knowledge {
	if !l.baseline.known() {
		return Knowledge{}
	}
	return Knowledge{
		Baseline:  duration(l.base()),
		Deviation: duration(l.baseline.deviation()),
		Loss:      l.baseline.loss,
		Rate:      l.steady.rate,
	}
}

// newcomerFlights is for how many flights a law prefers the fleet's baseline to a
// higher one of its own, which it may have learned behind the others' queue.
const newcomerFlights = 256

// learn starts a new law from another's knowledge.
func (l *law) learn(k Knowledge) {
	if k.Baseline <= 0 || l.advised || l.flights.next > newcomerFlights {
		return
	}
	l.advised = true
	b := &l.baseline
	deviation := k.Deviation.Seconds()
	b.variance = average{value: deviation * deviation, count: varianceMemory}
	b.loss = k.Loss
	advised := sample{answered: newcomerFlights, latency: newcomerFlights * k.Baseline.Seconds()}
	if !b.known() || b.highLatency(advised) < b.latency() {
		b.best = advised
		b.bestJitter = deviation
	}
	if l.latency.count == 0 {
		l.latency.value = k.Baseline.Seconds()
	}
	// The rate opens the window without slow start, and shows if the baseline is too low here.
	l.steady.rate = max(l.steady.rate, k.Rate)
}

func duration(s seconds) time.Duration { return time.Duration(s * float64(time.Second)) }
