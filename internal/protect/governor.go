package protect

import (
	"math"
	"time"
)

const (
	// minCapacity keeps some requests going to a server that answers none.
	minCapacity = 10
	// The pace is between these multiples of the capacity.
	minHaste = 1.15
	maxHaste = 3
	// releaseAfter is how long a gate limits without refusing anything.
	releaseAfter = 2 * time.Second
	// maxFirstBaseline bounds the trust in a baseline when limiting starts: it may
	// have been learned behind a queue.
	maxFirstBaseline = 0.25
	// The baseline is checked at intervals that double between these.
	minCheckInterval = 250 * time.Millisecond
	maxCheckInterval = 8 * time.Second
)

// governor sets the limit and the pace while a server is overloaded. It first
// lets the backlog drain, and then holds a short standing queue, which proves
// that the server has work.
type governor struct {
	active      bool
	draining    bool
	since       time.Duration // when the drain began
	lastRefusal time.Duration

	limit    float64 // requests in flight
	capacity float64 // answers a second while the server had work
	haste    float64 // the pace, as a multiple of capacity
	target   float64 // the standing queue to hold
	overflow float64 // the part of the usual target that the server's queue can hold

	idleRounds float64
	excess     excess
	check      check
}

// excess is an unbroken series of rounds with too long a queue.
type excess struct {
	rounds          float64
	start           time.Duration
	limit, capacity float64    // before the first cut
	standing        [2]float64 // of the last two rounds
}

// check schedules the pauses in which the queue empties and the baseline shows.
type check struct {
	last, interval time.Duration
	baseline       float64 // before the last pause
	pause          float64
}

func (g *governor) engage(now time.Duration, rate float64, e *estimate) {
	if rate == 0 {
		rate = e.rate
	}
	*g = governor{
		active: true, draining: true, since: now, lastRefusal: now,
		capacity: max(rate, minCapacity), haste: minHaste, overflow: 1,
	}
	g.aim(0, e)
	g.limit = g.drainLimit(e)
}

func (g *governor) drainLimit(e *estimate) float64 {
	return 1 + g.capacity*min(e.baseline, maxFirstBaseline)
}

// aim sets the target. It is longer for a gate with little traffic, which has
// larger gaps to bridge. That also evens out gates that share a server: the one
// that has less holds on when the other yields.
func (g *governor) aim(spread float64, e *estimate) {
	noise := spread/8 + e.baseline/32
	g.target = (0.01+0.2/math.Sqrt(g.capacity))*g.overflow + noise
	if room := e.latencyTarget - e.baseline; e.latencyTarget > 0 {
		g.target = min(g.target, max(room/2, 0.002+noise))
	}
}

// drained notes an answer, and reports whether it ends the drain.
func (g *governor) drained(now, sentAt time.Duration, latency, reordering float64, e *estimate) bool {
	if !g.draining || sentAt < g.since || latency > e.baseline+g.target+min(reordering/8, waited) {
		return false
	}
	e.setBaseline(now, min(e.baseline, latency))
	g.refill(now, min(reordering, maxFirstBaseline), e)
	return true
}

// refill starts to hold the queue, from a baseline that is yet to be checked.
func (g *governor) refill(now time.Duration, spread float64, e *estimate) {
	g.draining, g.excess, g.idleRounds = false, excess{}, 0
	g.limit = 1 + g.capacity*(e.baseline+spread+g.target)
	g.check = check{last: now, interval: minCheckInterval, baseline: e.baseline}
}

// steer sets the limit for the next round, and returns how long to pause first.
// With yield, what the gate refuses is past its clients' shares, so it leaves
// the server to any gate whose clients are within theirs.
func (g *governor) steer(s sample, yield bool, e *estimate) (pause float64) {
	if s.refused > 0 {
		g.lastRefusal = s.now
	}
	if g.active = s.now-g.lastRefusal < releaseAfter; !g.active {
		return 0
	}
	queue := s.standing - e.baseline
	g.learn(s, queue, e)
	switch {
	case s.answered == 0:
	case g.draining:
		g.drain(s, e)
	case queue > g.target:
		g.shorten(s, queue, e)
	default:
		g.lengthen(s, queue, yield, e)
		return g.pause(s.now, e)
	}
	return 0
}

// learn updates the capacity and the target.
func (g *governor) learn(s sample, queue float64, e *estimate) {
	rate := s.rate / (1 - e.usualFailure)
	overflowed := s.failed > 0 && s.failed > 2*e.usualFailure*(s.answered+s.failed)
	switch {
	case queue > g.target/2 || rate > g.capacity:
		g.capacity += (rate - g.capacity) * s.weight()
	case overflowed: // Slowly, for failures may not come from load.
		g.capacity += (rate - g.capacity) * min(s.weight(), s.length)
	}
	g.capacity = max(g.capacity, minCapacity)
	if overflowed && !g.draining {
		g.overflow = max(g.overflow*0.7, 0.1)
	} else {
		g.overflow = min(g.overflow*(1+s.length/16), 1)
	}
	g.aim(min(s.mean-s.standing, maxFirstBaseline), e)
}

func (g *governor) drain(s sample, e *estimate) {
	g.limit = g.drainLimit(e)
	if s.now-duration(s.length+s.mean) < g.since {
		g.excess = excess{start: s.now, limit: math.Inf(1), capacity: g.capacity}
		return // These answers are from the backlog.
	}
	g.rebase(s, e)
}

// shorten takes half of the excess out of the queue, and more if it persists.
func (g *governor) shorten(s sample, queue float64, e *estimate) {
	g.idleRounds, g.haste = 0, minHaste
	g.limit = min(g.limit, s.inFlight*1.05+3)
	if g.excess.rounds == 0 {
		g.excess = excess{start: s.now, limit: g.limit, capacity: g.capacity}
	}
	if g.rebase(s, e) {
		return
	}
	cut := g.capacity * (queue - g.target) / 2
	if g.excess.rounds > 3 {
		cut = max(cut, g.limit/8)
	}
	g.limit = max(g.limit-cut, g.limit/2, g.excess.limit/4, 1)
}

// rebase takes a latency that stays level while the limit falls for the new
// baseline: it is no queue of ours, and the server is simply slower.
func (g *governor) rebase(s sample, e *estimate) bool {
	x := &g.excess
	level := math.Abs(s.standing-x.standing[1]) < s.standing/16+(s.mean-s.standing)/4
	x.rounds, x.standing = x.rounds+1, [2]float64{s.standing, x.standing[0]}
	if !level || s.now-x.start < 2*minCheckInterval || g.limit > max(x.limit*0.7, 1) {
		return false
	}
	e.setBaseline(s.now, s.standing)
	g.capacity = max(g.capacity, x.capacity)
	g.refill(s.now, s.mean-s.standing, e)
	return true
}

// lengthen adds half of what the queue lacks. While there is none at all, it
// takes ever larger steps to find how much more the server can do.
func (g *governor) lengthen(s sample, queue float64, yield bool, e *estimate) {
	g.excess = excess{}
	step := g.capacity * (g.target - queue) / 2
	if yield {
		step = g.capacity * (g.target/2 - queue) / 2
	}
	if queue > g.target/4 || e.excessFailure() > heavyFailure/10 {
		g.idleRounds, g.haste = 0, minHaste
		g.limit = min(g.limit, s.inFlight*1.25+6)
	} else if g.idleRounds++; g.idleRounds > 1 && s.refused > 0 {
		g.haste = min(g.haste*1.15, maxHaste)
		step = max(step, s.inFlight*min(g.idleRounds/16, 0.5))
	}
	if s.refused > 0 {
		g.limit = max(g.limit+step, 1)
	}
}

// pause returns how long to admit nothing, so that the queue empties and a
// baseline that is too high shows. While it falls, the pauses grow.
func (g *governor) pause(now time.Duration, e *estimate) float64 {
	c := &g.check
	switch {
	case c.baseline-e.baseline > g.target/4 && now-c.last > minCheckInterval:
		c.interval, c.pause = minCheckInterval, min(max(2*c.pause, g.target), maxFirstBaseline, e.baseline+g.target)
	case now-c.last > c.interval:
		c.interval, c.pause = min(4*c.interval, maxCheckInterval), 1.25*g.target
	default:
		return 0
	}
	c.last, c.baseline = now, e.baseline
	return c.pause
}
