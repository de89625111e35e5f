package limiter

import (
	"math"
	"sync/atomic"
	"time"
)

const (
	// The ranks above the marginal one may add this much to the server's queue.
	urgentSlots = 8
	urgentQueue = 0.05
	// The pace tolerates a burst of this many requests and seconds.
	burstSlots = 4
	burstTime  = 0.02
)

// door applies the governor's decisions to each request, without a lock.
// Callers that race may pass a limit by one request each.
type door struct {
	limit       atomic.Int64 // in flight, for the marginal rank; 0 is wide open
	urgentLimit atomic.Int64 // for the ranks above it
	spareLimit  atomic.Int64 // for those below it
	marginal    atomic.Int32

	// The pace is a leaky bucket, in nanoseconds.
	interval, burst, emptyAt atomic.Int64
	// After scoutAfter without an admission, one request goes whatever the limit.
	scoutAfter atomic.Int64
}

func (d *door) admit(at time.Duration, rank int32, inFlight int64) bool {
	limit := d.limit.Load()
	if limit == 0 {
		return true
	}
	now, burst := int64(at), d.burst.Load()
	switch marginal := d.marginal.Load(); {
	case rank < marginal:
		limit, burst = d.urgentLimit.Load(), math.MaxInt64
	case rank > marginal:
		limit, burst = d.spareLimit.Load(), burst/2
	}
	for {
		emptyAt := d.emptyAt.Load()
		if full := inFlight >= limit || emptyAt-now > burst; full && now-emptyAt < d.scoutAfter.Load() {
			return false
		}
		if d.emptyAt.CompareAndSwap(emptyAt, min(max(emptyAt, now)+d.interval.Load(), max(emptyAt, now+2*d.burst.Load()))) {
			return true
		}
	}
}

func (d *door) set(g *governor, e *estimate, marginal int32, inFlight float64) {
	if !g.active {
		d.limit.Store(0)
		return
	}
	// The pace spreads the limit over a round trip, so that work does not come in clumps.
	rate := max(e.rate, minRate)
	pace := max(g.limit/(min(e.baseline, maxTrusted)+e.jitter/2), minRate) / (1 - e.usualFailure)
	d.interval.Store(int64(duration(1 / pace)))
	d.burst.Store(int64(duration(min(burstSlots/pace, 0.2) + burstTime)))
	d.scoutAfter.Store(int64(duration(min(max(20/rate, 0.02), 0.5))))
	d.marginal.Store(marginal)
	d.urgentLimit.Store(int64(max(g.limit, inFlight) + urgentSlots + rate*urgentQueue))
	d.spareLimit.Store(int64(max(1, g.limit-rate*g.target*0.75)))
	d.limit.Store(int64(math.Round(g.limit)))
}

// pause admits only urgent requests for a time.
func (d *door) pause(now time.Duration, seconds float64) {
	if seconds > 0 {
		d.emptyAt.Store(int64(now+duration(seconds)) + d.burst.Load())
	}
}
