package limiter

import "math"

// trend is the server's throughput of late, and the highest that it has been. It is
// the whole fleet's if that is known, since one gate's also falls when others take over.
type trend struct{ age, rate, best, fleetBest float64 }

// fallen adds a round, and reports whether the throughput is down by more than chance.
func (t *trend) fallen(s sample, fleet float64) bool {
	t.rate += (s.rate - t.rate) * min(s.length/1.5, 0.5)
	t.best, t.fleetBest = max(t.best, t.rate), max(t.fleetBest, fleet)
	if t.age += s.length; t.age < 2 { // The report's rate is still on its way.
		t.fleetBest = fleet
	}
	rate, best := t.rate, t.best
	if fleet > 0 {
		rate, best = fleet, t.fleetBest
	}
	return rate < 0.95*best-2.5*math.Sqrt(best)
}
