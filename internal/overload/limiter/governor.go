package limiter

import (
	"math"
	"time"
)

const (
	// minRate keeps some requests going to a server that answers none.
	minRate = 5
	// releaseAfter is how long a gate limits without being needed.
	releaseAfter = 2 * time.Second
	// maxTrusted bounds the baseline on which a first limit is built: it may have
	// been learned behind a queue.
	maxTrusted = 0.25
)

// governor sets the limit while a server is overloaded. It first lets the backlog
// drain, and then holds a short standing queue, which proves that the server has work.
type governor struct {
	active, draining bool
	lastNeeded       time.Duration
	neededAt         float64 // the rate of answers then

	limit  float64 // requests in flight
	target float64 // the standing queue to hold
	queue  float64 // that of the last round
	// boldness scales the steps up. It is 1 unless the server's queue overflows.
	boldness   float64
	idleRounds float64

	cuts  cuts
	trend trend
	check check
}

// cuts is a series of rounds that lowered the limit.
type cuts struct {
	rounds      float64
	limit, rate float64 // before the first
	first, last sample
}

func (g *governor) engage(now time.Duration, rate float64, e *estimate) {
	*g = governor{active: true, draining: true, lastNeeded: now, boldness: 1}
	g.drain(rate, e)
}

// drain follows the rate at which the server works off its backlog.
func (g *governor) drain(rate float64, e *estimate) {
	e.rate = max(rate, minRate)
	g.aim(e)
	g.limit = 1 + e.rate*min(e.baseline+e.jitter, maxTrusted)*0.75
}

// refill ends the drain.
func (g *governor) refill(now time.Duration, e *estimate) {
	g.draining = false
	g.limit = 1 + e.rate*(min(e.baseline+e.jitter, maxTrusted)+g.target)
	g.check = check{last: now, interval: minCheckInterval, baseline: e.baseline}
}

// aim sets the target. It is longer for a gate with little traffic, which has
// larger gaps to bridge. That also evens out gates that share a server: the one
// that has less holds on when the other yields.
func (g *governor) aim(e *estimate) {
	g.target = 0.01 + 0.25/math.Sqrt(max(e.rate, minRate)) + min(e.baseline, maxTrusted)/16 + e.jitter/6
	if e.latencyTarget > 0 {
		g.target = min(g.target, max((e.latencyTarget-e.baseline-e.jitter)/2, 0.002))
	}
}

// needed reports whether a round's refusals were for more than a chance burst.
func (g *governor) needed(s sample, e *estimate) bool {
	return s.refused > s.answered/8 || s.refused > 0 && e.queue(s) > g.target/2
}

// spent reports whether the gate can open. If the traffic has not fallen, it is the
// server that has recovered, and clients that ease off may yet overshoot it.
func (g *governor) spent(now time.Duration, e *estimate) bool {
	if e.rate > g.neededAt {
		return now-g.lastNeeded >= 2*releaseAfter
	}
	return now-g.lastNeeded >= releaseAfter
}

// steer sets the limit for the next round, and returns how long to pause first.
// With yield, what the gate refuses is past its clients' shares, so it leaves
// the server to any gate whose clients are within theirs.
func (g *governor) steer(s sample, yield bool, e *estimate) (pause float64) {
	g.aim(e)
	queue, overflowed, paused := e.queue(s), e.overflowed(s), g.check.paused
	if s.standing == 0 && !overflowed {
		return 0
	}
	g.queue, g.check.paused = queue, false
	switch fallen := g.trend.fallen(s, e.fleetRate); {
	case fallen && s.refused > 0 && math.Abs(queue-g.target) < g.target/4:
		// The server may have become slower by just so much that no cut seemed futile.
		// If not, the next check takes this back.
		e.setBaseline(s.now, e.baseline+queue*0.75)
		g.trend = trend{}
	// A small excess that cuts do not remove may be other gates taking over.
	case (overflowed || queue > 2*g.target || queue > g.target && fallen) && g.futile(s, overflowed, e):
		return g.accept(s, overflowed, e)
	case overflowed || queue > 1.5*g.target:
		g.cut(s, overflowed, e)
		return 0
	case queue > g.target:
		g.cut(s, false, e)
	case paused && g.idleRounds == 0: // The queue is short because of that.
	case yield:
		g.raise(s, queue, g.target/2, e)
	default:
		g.raise(s, queue, g.target, e)
	}
	return g.pause(s.now, e)
}

// cut takes half of the excess out of the queue, and more if it is large or lasts.
func (g *governor) cut(s sample, overflowed bool, e *estimate) {
	g.idleRounds = 0
	g.limit = min(g.limit, s.inFlight*1.1+2)
	c := &g.cuts
	if c.rounds++; c.rounds == 1 {
		c.limit, c.rate, c.first = g.limit, e.rate, s
	}
	c.last = s
	excess := e.queue(s) - g.target
	by := e.rate * max(excess/2, excess-g.target)
	if overflowed {
		by, g.boldness = max(by, g.limit*min(e.excess(s.failing())/2, 0.15)), max(g.boldness/2, 0.02)
	}
	if c.rounds > 3 {
		by = max(by, g.limit/12)
	}
	g.limit = max(g.limit-by, g.limit*0.6, c.limit/4, 1)
}

// futile reports whether the cuts have stopped doing any good.
func (g *governor) futile(s sample, overflowed bool, e *estimate) bool {
	c, enough := &g.cuts, 0.7
	if overflowed { // The limit also counts dropped requests, so it may be far too high.
		enough = 0.4
	}
	return c.rounds > 0 && s.now-c.first.now > 2*minCheckInterval && g.limit <= max(enough*c.limit, 1) &&
		math.Abs(s.standing-c.last.standing) < (g.target+e.jitter)/4 && (!overflowed || s.failing() >= c.first.failing()/2 || g.limit <= c.limit/4)
}

// accept takes the latency and the failures for normal: the server is simply slower
// from now on, or fails for some other reason than load. It returns a pause that
// puts the new baseline to the test.
func (g *governor) accept(s sample, overflowed bool, e *estimate) (pause float64) {
	if overflowed {
		e.usualFailure, g.boldness = min(max(e.failing, s.failing()), 0.95), 1
	}
	g.limit, e.rate, g.cuts = g.cuts.limit, g.cuts.rate, cuts{}
	queue := e.queue(s)
	if queue <= g.target {
		return 0
	}
	g.trend = trend{}
	e.setBaseline(s.now, e.baseline+queue)
	return g.check.begin(s.now, minCheckInterval, min(queue, maxTrusted/2), e)
}

// raise adds half of what the queue lacks. While there is none at all, it takes
// ever larger steps to find how much more the server can do.
func (g *governor) raise(s sample, queue, target float64, e *estimate) {
	if e.excess(e.failing) < lightFailure { // Otherwise this round was only lucky.
		g.cuts = cuts{}
	}
	g.boldness = min(g.boldness*(1+2*s.length), 1)
	if s.refused == 0 {
		return
	}
	step := e.rate * (target - max(queue, 0)) / 2
	if g.idleRounds++; queue > g.target/4 {
		g.idleRounds = 0
	} else {
		step = max(step, s.inFlight*min(g.idleRounds/16, 0.5))
	}
	// A limit far above what is used would let the next burst through.
	g.limit = max(min(g.limit+step*g.boldness, s.inFlight*1.75+e.rate*g.target+2), 1)
}
