package doic

import (
	"sync/atomic"
	"time"
)

// minBurstStep keeps the tolerance of a fast bucket above the jitter of batched
// sends. At high rates 4T is less than a scheduler's tick.
const minBurstStep = 8 * time.Millisecond

// A Bucket is the leaky bucket of the rate algorithm (RFC 8582 section 8.3).
// The zero value is empty, and safe for concurrent use.
type Bucket struct {
	drained  atomic.Int64 // when it will be empty: the RFC's LCT + X
	interval atomic.Int64 // the T at which it was filled
}

// Tolerance returns the burst that Admit allows a priority: the RFC's TAU, in
// units of T. New sessions get the suggested 4, and each more urgent class 2 more.
func Tolerance(priority Priority) float64 {
	steps := float64(PriorityNewSession) - float64(min(priority, PriorityLowest))
	if steps < 0 {
		return 4 + steps*0.75
	}
	return 4 + steps*2
}

// Admit reports whether a request fits a rate, and counts it if so. now is on
// any monotonic scale that starts at or after zero.
func (b *Bucket) Admit(now time.Duration, rate, tolerance float64) bool {
	if rate <= 0 {
		return false
	}
	interval := int64(max(1, min(float64(time.Second)/rate, float64(MaxValidity))))
	b.rescale(int64(now), interval)
	limit := int64(tolerance * float64(max(interval, int64(minBurstStep))))
	for {
		drained := b.drained.Load()
		content := max(0, drained-int64(now))
		if content > limit {
			return false
		}
		if b.drained.CompareAndSwap(drained, int64(now)+content+interval) {
			return true
		}
	}
}

// rescale drains what was admitted under a lower rate at the new one. Otherwise
// raising a very low rate would take effect only much later.
func (b *Bucket) rescale(now, interval int64) {
	old := b.interval.Load()
	if old == interval || !b.interval.CompareAndSwap(old, interval) || old < interval {
		return
	}
	if content := b.drained.Load() - now; content > 0 {
		b.drained.Store(now + int64(float64(content)*float64(interval)/float64(old)))
	}
}
