package metrics

import (
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const millisecond = time.Millisecond

// latencyBounds are the upper bounds of the histogram's buckets. One more bucket has the rest.
var latencyBounds = [...]time.Duration{
	millisecond / 2, millisecond, 5 * millisecond / 2, 5 * millisecond, 10 * millisecond, 25 * millisecond, 50 * millisecond,
	100 * millisecond, 250 * millisecond, 500 * millisecond, 1000 * millisecond, 2500 * millisecond, 5000 * millisecond,
}

// A Tally counts the messages of one batch from a link, so that the counters which all
// cores share change once for the batch. One goroutine uses it.
type Tally struct {
	Received, Ended uint64

	answers [len(latencyBounds) + 1]uint64
	latency time.Duration // in sum
}

// Answered records how long the peer took over a request.
func (t *Tally) Answered(latency time.Duration) {
	bucket := 0
	for bucket < len(latencyBounds) && latency > latencyBounds[bucket] {
		bucket++
	}
	t.answers[bucket]++
	t.latency += max(0, latency)
}

// Add takes over a tally's counts, and empties it.
func (p *Peer) Add(t *Tally) {
	add(&p.Received, t.Received)
	add(&p.Ended, t.Ended)
	for bucket, count := range t.answers {
		add(&p.latency.answers[bucket], count)
	}
	add(&p.latency.microseconds, uint64(t.latency.Round(time.Microsecond).Microseconds()))
	*t = Tally{}
}

func add(counter *atomic.Uint64, n uint64) {
	if n > 0 {
		counter.Add(n)
	}
}

// pending is never negative, although a request may end just before it counts as forwarded.
func (p *Peer) pending() uint64 {
	ended := p.Ended.Load()
	return max(p.Forwarded.Load(), ended) - ended
}

// A histogram takes many answers at once, which that of the Prometheus library cannot.
type histogram struct {
	answers [len(latencyBounds) + 1]atomic.Uint64
	// microseconds is the sum of the latencies. In nanoseconds it could overflow within days.
	microseconds atomic.Uint64
}

func (h *histogram) metric(identity string) prometheus.Metric {
	var count uint64
	buckets := make(map[float64]uint64, len(latencyBounds))
	for bucket, bound := range latencyBounds {
		count += h.answers[bucket].Load()
		buckets[bound.Seconds()] = count
	}
	count += h.answers[len(latencyBounds)].Load()
	return prometheus.MustNewConstHistogram(latencyDesc, count, float64(h.microseconds.Load())/1e6, buckets, identity)
}
