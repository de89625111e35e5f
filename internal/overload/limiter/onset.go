package limiter

import "time"

// These signs of overload make a gate start limiting. A burst, a hiccup, a
// closed loop and a server that is merely slow show none of them.
const (
	// An answer this many seconds above the baseline has waited.
	waited = 0.02
	// A queue has run away when it grew by this many seconds of work and this
	// many requests. Random traffic at 80% of capacity all but never does that.
	runawayTime  = 0.2
	runawaySlots = 28
	soaringSlots = 12 // Fewer will do if they come five times too fast.
	// A server has stalled when it holds this many seconds of work, and has left
	// a request unanswered for stallSilence and past its baseline.
	stallWork    = 1
	stallSilence = 0.25
	// A queue of this many seconds that overflows is too long.
	longQueue = 0.05
	// A server sheds load by itself if it fails these parts more than usual.
	lightFailure, heavyFailure = 0.03, 0.2
)

// onset follows an unbroken run of answers that have waited, from the point in
// it at which the fewest requests were in flight.
type onset struct {
	start             time.Duration
	inFlight, answers float64
}

// growing notes an answer, and reports whether the queue has run away.
func (o *onset) growing(now time.Duration, latency, inFlight float64, e *estimate) bool {
	switch {
	case latency < e.baseline+waited:
		o.answers = 0
	case o.answers == 0 || inFlight < o.inFlight:
		*o = onset{now, inFlight, 1}
	default:
		o.answers++
		return o.answers > 1+min(e.jitter/waited, 8) && (now-o.start).Seconds() > waited &&
			inFlight-o.inFlight > runawaySlots+runawayTime*max(o.rate(now), e.rate)
	}
	return false
}

// soaring reports whether requests come in several times faster than ever they
// were answered. That shows between answers, which a small server gives seldom.
func (o *onset) soaring(now time.Duration, silence, inFlight float64, e *estimate) bool {
	return o.answers > 0 && silence > e.baseline+waited+e.jitter &&
		inFlight-o.inFlight > soaringSlots+4*o.answers+e.rate*(runawayTime+4*(now-o.start).Seconds())
}

// rate returns the answers a second during the run.
func (o *onset) rate(now time.Duration) float64 {
	return (o.answers - 1) / (now - o.start).Seconds()
}

// add counts an answer from the backlog, and returns their recent rate.
func (o *onset) add(now time.Duration, e *estimate) float64 {
	if o.answers++; o.answers == 1 {
		o.start = now
	}
	if (now - o.start).Seconds() < max(waited, min(e.baseline, maxTrusted)) {
		return e.rate
	}
	if age := now - o.start; age > 600*time.Millisecond {
		o.start, o.answers = now-age*2/3, 1+(o.answers-1)*2/3
	}
	return o.rate(now)
}

// stalled reports whether requests pile up at a server that answers none.
func (e *estimate) stalled(silence, inFlight float64) bool {
	patience := max(stallSilence, e.baseline+2*waited)
	if e.baseline == 0 {
		patience = stallWork
	}
	return silence > patience && inFlight > runawaySlots+e.rate*(e.baseline+stallWork)
}

// overwhelmed reports whether the server sheds load by itself, or misses the
// latency that a policy asks for.
func (e *estimate) overwhelmed(s sample) bool {
	queue := e.queue(s)
	return e.excess(e.failing) > heavyFailure ||
		e.excess(e.failing) > lightFailure && e.overflowed(s) && queue > longQueue ||
		e.latencyTarget > 0 && s.standing > e.latencyTarget && queue > waited/4
}
