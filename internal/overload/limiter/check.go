package limiter

import "time"

const (
	// The baseline is checked at intervals that grow from the one to the other.
	minCheckInterval = 250 * time.Millisecond
	jointInterval    = 8 * time.Second
)

// check schedules the pauses in which the queue empties and the baseline shows.
type check struct {
	last, interval time.Duration
	baseline       float64 // before the last pause
	pause          float64
	paused         bool // in this round
	unanswered     bool // nothing sent after it has been answered
}

// pause returns how long to admit nothing after a round. Such checks are for a young
// baseline, and for one that the last check has lowered.
func (g *governor) pause(now time.Duration, e *estimate) float64 {
	c := &g.check
	young := now-c.last > c.interval && c.interval < jointInterval
	if g.idleRounds > 0 || !young && (!g.baselineFell(e) || now-c.last < minCheckInterval) {
		return 0
	}
	return g.probe(now, 4*c.interval, e)
}

// jointPause is the lasting check. It falls on multiples of jointInterval, so that
// gates whose clocks agree pause together: one among many could not empty the queue.
func (g *governor) jointPause(now time.Duration, e *estimate) float64 {
	due := now%jointInterval < 2<<sliceBits && now-g.check.last > minCheckInterval
	if !due || g.draining || now-g.lastNeeded > releaseAfter/2 {
		return 0
	}
	return g.probe(now, g.check.interval, e)
}

func (g *governor) baselineFell(e *estimate) bool { return g.check.baseline-e.baseline > g.target/4 }

// probe begins a pause that outlasts the queue. While the baseline falls, the pauses grow.
func (g *governor) probe(now, next time.Duration, e *estimate) float64 {
	c := &g.check
	switch {
	case e.baseline < g.target/4: // There is nothing to gain.
		return 0
	case g.baselineFell(e):
		g.limit, g.cuts = min(g.limit, 1+e.rate*(e.baseline+e.jitter+2*g.target)), cuts{}
		longer := max(2*c.pause, g.target, (c.baseline-e.baseline)/2)
		return c.begin(now, minCheckInterval, min(longer, maxTrusted, e.baseline+g.target), e)
	}
	return c.begin(now, next, min(max(g.queue, 0), 1.5*g.target)+min(0.6*g.target, e.baseline/2), e)
}

func (c *check) begin(now, next time.Duration, pause float64, e *estimate) float64 {
	*c = check{last: now, interval: next, baseline: e.baseline, pause: pause, paused: true, unanswered: true}
	return pause
}

// answered takes the first latency after a pause for the baseline, if it is lower.
func (c *check) answered(now, sentAt time.Duration, latency float64, e *estimate) {
	if c.unanswered && sentAt >= c.last+duration(c.pause) {
		c.unanswered = false
		e.setBaseline(now, min(e.baseline, latency))
	}
}
