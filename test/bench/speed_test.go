//go:build bench

package bench

import (
	"cmp"
	"slices"
	"testing"
	"time"
)

const (
	inFlight = 64 // on each connection
	// The relays take turns, so that a change in the machine hits them alike.
	rounds    = 7
	roundTime = time.Second
)

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

func TestCPU(t *testing.T) {
	served := func(n tally) int { return n.served }
	stamped := func(n tally) int { return min(n.served, n.stamped) }
	throttled := func(n tally) int { return n.throttled }
	type subject struct {
		name string
		relay
		doic        bool
		counts      func(tally) int
		costs, rate []float64
	}
	var (
		theirs  = &subject{name: "freeDiameter, on one core", relay: freeDiameter(t), doic: true, counts: served}
		floor   = &subject{name: "byte copy", relay: byteCopy(t), doic: true, counts: served}
		relayed = &subject{name: "ocsbridge, relayed and stamped", relay: reportingBridge(t, 1, 10), doic: true, counts: stamped}
		spread  = &subject{name: "ocsbridge, the same over four servers", relay: reportingBridge(t, 4, 10), doic: true, counts: stamped}
		refused = &subject{name: "ocsbridge, refused", relay: reportingBridge(t, 1, 100), counts: throttled}
		all     = []*subject{theirs, floor, relayed, spread, refused}
	)
	for range rounds {
		for _, s := range all {
			before := cpuTime(t, s.Process)
			n := load(t, s.clients, s.doic, inFlight, roundTime)
			used := cpuTime(t, s.Process) - before
			if s.counts(n) < n.all*99/100 {
				t.Errorf("%s: the answers are not those to be measured: %+v", s.name, n)
			}
			s.costs = append(s.costs, used.Seconds()*1e6/float64(s.counts(n)))
			s.rate = append(s.rate, float64(n.all)/roundTime.Seconds())
		}
	}
	for _, s := range all {
		figure("CPU a transaction: "+s.name, "%.2f µs (%.2f to %.2f), at %.0f,000 a second",
			median(s.costs), slices.Min(s.costs), slices.Max(s.costs), median(s.rate)/1000)
	}
	target(t, "CPU relayed, of freeDiameter's", "%.4f", median(relayed.costs)/median(theirs.costs), 1.0/30)
	figure("CPU relayed, of the byte copy's", "%.2f", median(relayed.costs)/median(floor.costs))
	target(t, "CPU refused, of relayed", "%.2f", median(refused.costs)/median(relayed.costs), 1)
}

func TestRoundTrip(t *testing.T) {
	names := []string{"freeDiameter, on one core", "byte copy", "ocsbridge"}
	relays := []relay{freeDiameter(t), byteCopy(t), reportingBridge(t, 1, 10)}
	times := make([][]time.Duration, len(relays))
	for range 100 {
		for i, r := range relays {
			times[i] = append(times[i], r.clients[0].roundTrips(t, 500)...)
		}
	}
	for i, name := range names {
		figure("Median round trip: "+name, "%.1f µs", median(times[i]).Seconds()*1e6)
	}
	target(t, "Median round trip, of the byte copy's", "%.2f", float64(median(times[2]))/float64(median(times[1])), 1.25)
}
