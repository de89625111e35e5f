package limiter

import (
	"math"
	"math/bits"
)

// A sample sums up flights that were sent in some stretch of time. Taking them in the
// order sent keeps quick answers from biasing its mean.
type sample struct {
	answered, lost float64
	latency        seconds // summed over the answered
}

func (s *sample) add(f flight) {
	if f.state == answered {
		s.answered++
		s.latency += f.latency
	} else {
		s.lost++
	}
}

func (s sample) size() float64 { return s.answered + s.lost }

// highLoss is an upper confidence bound on the share that was lost.
func (s sample) highLoss() float64 {
	margin := lossCaution * (1 + math.Sqrt(s.lost))
	return min(maxLoss, (s.lost+margin)/s.size())
}

// A baseline is what a server does while it has no queue. It errs high, since that
// only lengthens the queue, while too low a baseline starves the server. Any sample
// can lower it. Only a probe can raise it.
type baseline struct {
	// best is the sample with the lowest highLatency, and bestJitter the jitter then.
	best       sample
	bestJitter seconds
	// loss is the share of the requests that fail or take very long at any load.
	loss float64
	// variance is that of a quiet flight's latency. It is taken from the differences
	// between neighbours, which a queue that grows or shrinks hardly changes.
	variance average
	// jitter is the median difference between neighbours that were slower than the
	// baseline. A common queue does not change it; separate queues do.
	jitter seconds
	// These are the latencies of the latest answer, and of the latest such slow one.
	previous, previousSlow seconds

	// The samples being taken: of one slot or probe, and of longSlots. The long one is for
	// servers that answer few requests, or unevenly.
	short, long sample
	flights     uint64 // taken in so far
	slot        int64
	inProbe     bool
	// trustLoss is set by the law while samples may lower loss.
	trustLoss bool
}

func newBaseline() baseline {
	return baseline{loss: unknownLoss, variance: average{value: firstDeviation * firstDeviation, count: 1}}
}

func (b *baseline) known() bool { return b.best.answered > 0 }

func (b *baseline) latency() seconds { return b.highLatency(b.best) }

// deviation is the standard deviation of one latency.
func (b *baseline) deviation() seconds { return math.Sqrt(b.variance.value) }

// deviationOfSum is the standard deviation of the sum of a sample's latencies.
func (b *baseline) deviationOfSum(s sample) seconds { return math.Sqrt(b.variance.value * s.answered) }

// highLatency is an upper confidence bound on a sample's mean latency.
func (b *baseline) highLatency(s sample) seconds {
	return (s.latency + caution*b.deviationOfSum(s)) / s.answered
}

// add takes in the next flight, which was sent in the given slot. If that flight is
// the first after a probe, it returns the probe's sample.
func (b *baseline) add(f flight, slot int64, rate float64) (probed sample) {
	// A probe is one sample, even if it spans several slots.
	sampleEnds := f.probe != b.inProbe || !f.probe && slot != b.slot
	if sampleEnds {
		if b.inProbe {
			probed = b.short
		}
		b.lower()
		b.startSamples(slot, f.probe)
	}
	b.short.add(f)
	b.long.add(f)
	if f.state == answered {
		b.compareWithPrevious(f, rate)
	}
	// The very first flights are the best sample, because slow start soon makes a queue.
	b.flights++
	doubled := bits.OnesCount64(b.flights) == 1
	if doubled && b.flights >= firstSample && b.flights <= earlyFlights {
		b.lower()
	}
	return probed
}

func (b *baseline) startSamples(slot int64, inProbe bool) {
	b.short = sample{}
	if slot/longSlots != b.slot/longSlots {
		b.long = sample{}
	}
	b.slot = slot
	b.inProbe = inProbe
}

func (b *baseline) compareWithPrevious(f flight, rate float64) {
	if f.quiet && b.previous > 0 {
		// The difference of two independent latencies has twice the variance of one.
		difference := f.latency - b.previous
		b.variance.add(difference*difference/2, max(varianceMemory, rate*steadySpan))
	}
	b.previous = f.latency
	aboveBestMean := f.latency*b.best.answered > b.best.latency
	if b.known() && aboveBestMean {
		step := (b.jitter + minQueue) / max(jitterSteps, rate*slotLength/2)
		b.jitter = towardMedian(b.jitter, math.Abs(f.latency-b.previousSlow), step)
		b.previousSlow = f.latency
	}
}

// lower takes the samples that are surely better than the baseline.
func (b *baseline) lower() {
	for _, s := range [...]sample{b.short, b.long} {
		if s.answered == 0 {
			continue
		}
		expected := b.loss * s.size()
		noise := math.Sqrt(expected * (1 - b.loss)) // of a binomial count
		if b.trustLoss && s.lost < expected-lossSure*noise {
			b.loss = min(b.loss, s.highLoss())
		}
		// If the slow answers were lost, the mean of the rest says nothing.
		complete := s.lost <= (b.loss+lossMargin)*s.size()
		if !b.known() || complete && b.highLatency(s) < b.latency() {
			b.setBest(s)
		}
	}
}

func (b *baseline) setBest(s sample) {
	b.best = s
	b.bestJitter = b.jitter
}

// raiseLatency takes a probe's sample for the baseline if it is slower, and reports whether it is.
func (b *baseline) raiseLatency(probed sample) bool {
	lowSum := probed.latency - raiseCaution*b.deviationOfSum(probed)
	if lowSum <= (b.latency()+raiseFloor)*probed.answered {
		return false
	}
	b.setBest(probed)
	b.long = sample{}
	return true
}

// raiseLoss accepts a higher share of lost requests as normal.
func (b *baseline) raiseLoss(share float64) {
	b.loss = clamp(share, b.loss, maxLoss)
	b.long = sample{}
}
