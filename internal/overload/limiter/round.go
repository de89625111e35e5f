package limiter

import "time"

const (
	// A round lasts until it has timed this many answers, over at least minRound.
	roundAnswers = 16
	minRound     = 30 * time.Millisecond
	// With fewer it ends after slowRound, and with none after staleRound.
	slowRound  = 250 * time.Millisecond
	staleRound = time.Second
	// The standing latency is the least of each group of answers, for a queue delays
	// every answer and a slow request only its own. A group has one more answer for
	// each jitterStep seconds of jitter.
	jitterStep = 0.008
)

// round gathers the outcomes between two decisions. It times only the requests
// that were sent after the first, since only they can show its effect.
type round struct {
	start            time.Duration
	answered, failed float64
	inFlight         float64 // summed over the answers

	timed              float64
	firstTimed         time.Duration
	inGroup, least     float64
	groups, sumOfLeast float64
}

// sample sums up a round. Like every float in this package that is a time, its
// times are in seconds.
type sample struct {
	now                       time.Duration
	length                    float64
	answered, failed, refused float64
	rate                      float64 // answers a second
	standing                  float64 // latency; 0 if no answer was timed
	inFlight                  float64
}

func (r *round) count(inFlight float64) {
	r.answered++
	r.inFlight += inFlight
}

func (r *round) time(now time.Duration, latency, jitter float64) {
	if r.timed++; r.timed == 1 {
		r.firstTimed = now
	}
	if r.inGroup++; r.inGroup == 1 || latency < r.least {
		r.least = latency
	}
	if r.inGroup >= min(jitter/jitterStep, roundAnswers) {
		r.endGroup()
	}
}

func (r *round) endGroup() {
	r.groups++
	r.sumOfLeast += r.least
	r.inGroup = 0
}

// complete reports whether the round has seen enough to decide.
func (r *round) complete(now time.Duration, baseline float64) bool {
	if r.timed == 0 {
		return r.failed >= 4*roundAnswers && now-r.start >= max(minRound, duration(2*baseline))
	}
	span := now - r.firstTimed
	return span >= max(minRound, duration(baseline/2)) && (r.timed >= roundAnswers || span >= slowRound && r.groups >= 3)
}

func (r *round) stale(now time.Duration, baseline float64) bool {
	return now-r.start > staleRound+duration(2*baseline)
}

func (r *round) rate(now time.Duration) float64 {
	return r.answered / max(now-r.start, minRound).Seconds()
}

func (r *round) end(now time.Duration) sample {
	s := sample{
		now: now, length: max(now-r.start, minRound).Seconds(), answered: r.answered, failed: r.failed,
		rate: r.rate(now), inFlight: r.inFlight / max(r.answered, 1),
	}
	if r.timed > 0 {
		if r.groups == 0 {
			r.endGroup()
		}
		s.standing = r.sumOfLeast / r.groups
	}
	*r = round{start: now}
	return s
}

// failing returns the part of the outcomes that were failures.
func (s sample) failing() float64 { return s.failed / max(s.answered+s.failed, 1) }
