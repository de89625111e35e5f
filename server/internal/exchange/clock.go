package exchange

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A clock further ahead than this is wrong, and is not followed.
	maxSkew = 10 * time.Second
	// A difference smaller than this is the network's delay.
	tolerance = 100 * time.Millisecond
	// A replica's clock still counts this long after its last message, so that
	// time does not step back in the middle of a takeover.
	skewMemory = time.Minute
)

// A Clock shows the time of the replica that is furthest ahead. The times that
// one replica stores then mean the same to the others.
type Clock struct {
	local  func() time.Time
	offset atomic.Int64

	mu    sync.Mutex
	leads map[string]lead
}

// A lead is how far another replica's clock is ahead of ours.
type lead struct {
	by   time.Duration
	seen time.Time
}

// NewClock returns a clock that shows local until it hears of a later one.
func NewClock(local func() time.Time) *Clock {
	return &Clock{local: local, leads: map[string]lead{}}
}

// Now returns the cluster's time.
func (c *Clock) Now() time.Time { return c.local().Add(c.Offset()) }

// Offset is how far the cluster's time is ahead of the local clock.
func (c *Clock) Offset() time.Duration { return time.Duration(c.offset.Load()) }

// observe takes the time in another replica's message, and reports whether it is
// plausible. Delay makes that time look early, so the lead grows at once and
// shrinks only by a little with each message.
func (c *Clock) observe(replica string, theirs time.Time) bool {
	by := theirs.Sub(c.local())
	if by > maxSkew {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	if last, known := c.leads[replica]; known {
		by = max(by, last.by-now.Sub(last.seen)/10)
	}
	c.leads[replica] = lead{by, now}
	c.updateOffset(now)
	return true
}

// forget drops the replicas that are long gone.
func (c *Clock) forget(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.updateOffset(now)
}

// updateOffset drops old leads, and follows the greatest of the rest. The caller holds c.mu.
func (c *Clock) updateOffset(now time.Time) {
	var greatest time.Duration
	for replica, l := range c.leads {
		if now.Sub(l.seen) > skewMemory {
			delete(c.leads, replica)
		} else {
			greatest = max(greatest, l.by)
		}
	}
	if greatest < tolerance/2 || (greatest-c.Offset()).Abs() > tolerance {
		c.offset.Store(int64(greatest.Round(tolerance)))
	}
}
