package protect

import "time"

const (
	// groupSize answers yield one sample of the standing latency: the least
	// among them. A queue delays every answer, and a slow request only its own.
	groupSize = 16
	minRound  = 30 * time.Millisecond
	// A round with too few answers ends after slowRound, and one with none
	// after staleRound.
	slowRound  = 400 * time.Millisecond
	staleRound = time.Second
)

// round gathers the outcomes between two decisions.
type round struct {
	start            time.Duration
	answered, failed float64
	latency          float64 // summed over the answers
	inFlight         float64 // summed over the answers

	inGroup            int
	least              float64
	groups, sumOfLeast float64
}

// sample sums up a round. Like every float in this package that is a time, its
// times are in seconds.
type sample struct {
	now                       time.Duration
	length                    float64
	answered, failed, refused float64
	rate                      float64 // answers a second
	standing, mean            float64 // latencies
	inFlight                  float64
}

func (r *round) add(now time.Duration, latency, inFlight float64) {
	if r.answered == 0 && now-r.start > staleRound {
		r.start = now
	}
	r.answered++
	r.latency += latency
	r.inFlight += inFlight
	if r.inGroup == 0 || latency < r.least {
		r.least = latency
	}
	if r.inGroup++; r.inGroup == groupSize {
		r.endGroup()
	}
}

func (r *round) endGroup() {
	r.groups++
	r.sumOfLeast += r.least
	r.inGroup = 0
}

// complete reports whether the round has enough outcomes, and has lasted long
// enough to show the effect of the last decision.
func (r *round) complete(now time.Duration, baseline float64) bool {
	age, outcomes := now-r.start, r.answered+r.failed
	return age >= minRound && age >= duration(baseline) &&
		(r.answered >= groupSize || r.failed >= 4*groupSize || age >= slowRound && outcomes >= 3)
}

func (r *round) stale(now time.Duration) bool { return now-r.start > staleRound }

func (r *round) end(now time.Duration) sample {
	s := sample{now: now, length: max(now-r.start, minRound).Seconds(), answered: r.answered, failed: r.failed}
	if r.answered > 0 {
		if r.groups == 0 {
			r.endGroup()
		}
		s.rate, s.standing = r.answered/s.length, r.sumOfLeast/r.groups
		s.mean, s.inFlight = r.latency/r.answered, r.inFlight/r.answered
	}
	*r = round{start: now}
	return s
}

// weight returns how far the sample should move a running mean: by half at
// most, and by less if it holds few answers.
func (s sample) weight() float64 { return min(0.5, s.answered/(s.answered+64)+s.length/8) }
