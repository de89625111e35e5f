package exchange

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/internal/process/wait"
)

const (
	// A difference smaller than this is the network's delay.
	tolerance = 100 * time.Millisecond
	// A replica's clock still counts this long after its last message, so that
	// time does not step back in the middle of a takeover.
	skewMemory = time.Minute
	// The wall clock is looked at this often, and a step of minStep or more is logged.
	stepInterval = 250 * time.Millisecond
	minStep      = time.Second
)

// A Clock shows the cluster's time, so that the times that one replica stores mean
// the same to the others, and later. It is built in three steps:
//
//   - Steady reads the wall clock once and then counts the time that passes, so a
//     step of the wall clock neither ends a report early nor prolongs it.
//   - local is Steady, moved to the time of an older replica if that is more than
//     leader.MaxSkew away.
//   - Now is local, moved to the replica that is furthest ahead within that limit.
type Clock struct {
	wall    func() time.Time
	started time.Time // for its monotonic reading
	origin  time.Time // what wall showed then
	// simulated is set if wall has no monotonic reading, and so is not the system's clock.
	simulated bool

	adopted atomic.Int64 // local less Steady
	ahead   atomic.Int64 // Now less local

	mu    sync.Mutex
	leads map[string]lead
}

// A lead is how far another replica's clock is ahead of ours.
type lead struct {
	by   time.Duration
	seen time.Time
}

// NewClock returns a clock that starts at the time of wall.
func NewClock(wall func() time.Time) *Clock {
	now := wall()
	origin := now.Round(0)
	return &Clock{wall: wall, started: time.Now(), origin: origin, simulated: now == origin, leads: map[string]lead{}} //nolint:staticcheck // Equal ignores the monotonic reading.
}

// Steady returns this replica's own time, which never steps unless it is simulated.
func (c *Clock) Steady() time.Time {
	if c.simulated {
		return c.wall()
	}
	return c.origin.Add(time.Since(c.started))
}

func (c *Clock) local() time.Time { return c.Steady().Add(c.Adopted()) }

// Now returns the cluster's time.
func (c *Clock) Now() time.Time { return c.local().Add(time.Duration(c.ahead.Load())) }

// Adopted is how far the clock has jumped to take the time of older replicas.
func (c *Clock) Adopted() time.Duration { return time.Duration(c.adopted.Load()) }

// Offset is how far the cluster's time is ahead of the wall clock.
func (c *Clock) Offset() time.Duration { return c.Now().Sub(c.wall()).Round(tolerance) }

// LogSteps logs each step of the wall clock until ctx ends.
func (c *Clock) LogSteps(ctx context.Context, log *slog.Logger) {
	var last time.Duration
	for wait.For(ctx, stepInterval) {
		before := c.Steady()
		drift := c.wall().Sub(before)
		if c.Steady().Sub(before) > tolerance {
			continue // The process was paused between the readings.
		}
		if step := drift - last; step.Abs() >= minStep {
			log.Warn("the wall clock has stepped; reports keep their durations, and ocsd keeps its own time",
				"step", step.Round(tolerance), "offset", c.Offset())
		}
		last = drift
	}
}

// adopt moves the clock by the difference to an older replica's.
func (c *Clock) adopt(theirs time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.adopted.Store(int64(theirs.Sub(c.Steady())))
	clear(c.leads)
	c.ahead.Store(0)
}

// observe takes the time in another replica's message, and reports whether it is
// plausible. Delay makes that time look early, so the lead grows at once and
// shrinks only by a little with each message.
func (c *Clock) observe(replica string, theirs time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	by := theirs.Sub(c.local())
	if by > leader.MaxSkew {
		return false
	}
	now := time.Now()
	if last, known := c.leads[replica]; known {
		by = max(by, last.by-now.Sub(last.seen)/10)
	}
	c.leads[replica] = lead{by, now}
	c.followLeads(now)
	return true
}

// forget drops the replicas that are long gone.
func (c *Clock) forget(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.followLeads(now)
}

// followLeads drops old leads, and follows the greatest of the rest. The caller holds c.mu.
func (c *Clock) followLeads(now time.Time) {
	var greatest time.Duration
	for replica, l := range c.leads {
		if now.Sub(l.seen) > skewMemory {
			delete(c.leads, replica)
		} else {
			greatest = max(greatest, l.by)
		}
	}
	if greatest < tolerance/2 || (greatest-time.Duration(c.ahead.Load())).Abs() > tolerance {
		c.ahead.Store(int64(greatest.Round(tolerance)))
	}
}
