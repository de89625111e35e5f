package doic

import (
	"sync/atomic"
	"time"
)

// minBurstStep keeps the tolerance of a fast bucket above the jitter of batched
// sends. At high rates 4T is less than a scheduler's tick.
const minBurstStep = 8 * time.Millisecond

// A request of credit is worth T, but no less than minCreditStep, which is above the
// jitter of arrivals. Past maxCreditStep it falls to a quarter of T, so that a slow
// bucket allows no burst of many seconds.
const (
	minCreditStep = 2 * time.Millisecond
	maxCreditStep = 10 * time.Millisecond
)

// leastTolerance, in units of T, is left to the lowest credit, or the rate would go unused.
const leastTolerance = 2

// A Bucket is the leaky bucket of the rate algorithm (RFC 8582 section 8.3).
// The zero value is empty, and safe for concurrent use.
type Bucket struct {
	drained  atomic.Int64 // when it will be empty: the RFC's LCT + X
	interval atomic.Int64 // the T at which it was filled
	classes  classes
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
	interval := intervalOf(rate)
	return rate > 0 && b.admit(now, interval, burstOf(tolerance, interval))
}

// AdmitWithCredit is Admit for a caller that orders the requests of a priority itself.
// The credit, from -MaxCredit/2 to MaxCredit requests, adds to the burst that is allowed.
func (b *Bucket) AdmitWithCredit(now time.Duration, rate, tolerance float64, priority Priority, credit float64) bool {
	interval := intervalOf(rate)
	step := min(max(interval, int64(minCreditStep)), max(interval/4, int64(maxCreditStep)))
	usual := max(burstOf(tolerance, interval), leastTolerance*interval+MaxCredit/2*step)
	credit += float64(classSlack * b.classes.notice(priority))
	return rate > 0 && b.admit(now, interval, usual+int64(credit*float64(step)))
}

// intervalOf returns the RFC's T, in nanoseconds.
func intervalOf(rate float64) int64 {
	return int64(max(1, min(float64(time.Second)/rate, float64(MaxValidity))))
}

func burstOf(tolerance float64, interval int64) int64 {
	return int64(tolerance * float64(max(interval, int64(minBurstStep))))
}

func (b *Bucket) admit(now time.Duration, interval, limit int64) bool {
	b.rescale(int64(now), interval)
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
