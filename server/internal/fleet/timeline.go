package fleet

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// patience is how long after its end a second waits for measurements. A
	// node with traffic sends one every 250 ms.
	patience = 500 * time.Millisecond
	// samples is the length of the history.
	samples = int64(memory / time.Second)
	// sampledTargets is how many of each second's busiest keys the history keeps.
	sampledTargets = 200
)

// A timeline sorts measurements into the seconds of the clock, which are the
// same on every replica. Seconds are named by their start, in Unix time.
type timeline struct {
	start    int64
	flows    int   // in the latest complete second that had any
	next     int64 // the first second that is not complete
	open     map[int64]*second
	latest   *summary // of next-1
	history  map[int64]sample
	total    counts                    // of all complete seconds
	failures map[ocsv1.Failure]float64 // the same
}

type sample struct {
	total   counts
	targets map[doic.Key]counts
	// What could be served in all, and by the targets for which it is known.
	capacity   float64
	capacities map[doic.Key]float64
}

func newTimeline(now time.Time) timeline {
	return timeline{
		start: now.Unix(), next: now.Unix(), open: map[int64]*second{}, latest: &summary{}, history: map[int64]sample{},
		failures: map[ocsv1.Failure]float64{},
	}
}

// add spreads a measurement that ended at now over the seconds that it covers.
// The latest complete second hands its part to the next; earlier parts are
// dropped, so that a node back from an outage draws no spike.
func (t *timeline) add(now time.Time, node string, m *ocsv1.Measurement, isNode func(string) bool) {
	if len(m.GetFlows())+len(m.GetServers())+len(m.GetOutcomes()) == 0 {
		return
	}
	interval := max(m.GetInterval().AsDuration(), time.Millisecond)
	begin := now.Add(-interval)
	for at := max(begin.Unix(), t.next-1); at <= now.Unix(); at++ {
		start := time.Unix(at, 0)
		overlap := min(now.Sub(start), time.Second) - max(begin.Sub(start), 0)
		if overlap <= 0 {
			continue
		}
		into := max(at, t.next)
		if t.open[into] == nil {
			t.open[into] = newSecond(t.flows)
		}
		t.open[into].add(node, m, float64(overlap)/float64(interval), isNode)
	}
}

// advance completes the seconds that are over, and reports whether there were any.
func (t *timeline) advance(now time.Time, complete func(time.Time, *second, *summary) sample) bool {
	if now.Unix() < t.next-1 { // the clock was stepped back
		*t = newTimeline(now)
	}
	next := now.Add(-patience).Unix()
	if next <= t.next {
		return false
	}
	t.next = next
	t.latest = &summary{}
	for _, at := range slices.Sorted(maps.Keys(t.open)) {
		if at >= next {
			break
		}
		s := t.open[at]
		t.flows = len(s.flows)
		sum := s.summarize()
		t.history[at] = complete(time.Unix(at, 0), s, sum)
		t.total = t.total.plus(sum.total, 1)
		for _, c := range sum.outcomes.failures() {
			t.failures[view.KnownFailure(c.GetFailure())] += c.GetRequests()
		}
		if at == next-1 {
			t.latest = sum
		}
		delete(t.open, at)
	}
	maps.DeleteFunc(t.history, func(at int64, _ sample) bool { return at < next-samples })
	return true
}

func sampleOf(sum *summary, reports *knownReports) sample {
	s := sample{total: sum.total, targets: map[doic.Key]counts{}, capacities: map[doic.Key]float64{}}
	for _, key := range busiest(sum.targets, sampledTargets, compareKeys) {
		s.targets[key] = sum.targets[key]
		capacity := reports.capacity(key)
		if capacity == 0 {
			continue
		}
		s.capacities[key] = capacity
		if key.Type == doic.Host { // The other servers count with what they serve.
			s.capacity = cmp.Or(s.capacity, sum.total.served()) + capacity - s.targets[key].served()
		}
	}
	return s
}

// knows looks for the key's name in the traffic, in any application.
func (t *timeline) knows(key doic.Key) bool {
	in := func(targets map[doic.Key]counts) bool {
		for k := range targets {
			if k.Type == key.Type && k.Name == key.Name {
				return true
			}
		}
		return false
	}
	for _, s := range t.history {
		if in(s.targets) {
			return true
		}
	}
	return in(t.latest.targets)
}
