package virtual

import (
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

// settling is the time that protection has after a step.
const settling = 2 * second

// checkServed holds a stretch of overload to the targets for goodput and latency.
func (s setup) checkServed(t *testing.T, name string, got *stretch) {
	t.Helper()
	atLeast(name+": goodput, %", 95).check(t, got.goodput())
	atMost(name+": p99 above unloaded, ms", 100).check(t, float64(max(0, got.P99()-s.unloadedP99())/ms))
}

// storm starts with traffic that the server can carry, then steps to a multiple of
// its capacity, and returns when protection should have settled.
func (w *world) storm(times float64) {
	w.load(0.5)
	w.Run(2 * second)
	w.load(times)
	w.Run(settling)
}

func TestSteadyOverload(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		for _, times := range []float64{2, 5} {
			var steady stretch
			s.repeat(4*second, func(seed uint64) {
				w := s.newWorld(seed, 1).addSenders()
				w.storm(times)
				w.Run(second)
				w.measure(&steady, 4*second)
			})
			s.checkServed(t, "2x, 5x and 10x load", &steady)
		}
	})
}

func TestStormFromStartToEnd(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		var early, steady, after stretch
		var restarts int
		s.repeat(3*second, func(seed uint64) {
			w := s.newWorld(seed, 1).addSenders()
			w.storm(10)
			w.measure(&early, 2*second)
			w.measure(&steady, 4*second)
			w.load(0.5)
			restarts += w.reportsBegun(6 * second)
			w.measure(&after, 4*second)
		})
		s.checkServed(t, "Step from 0.5x to 10x", &early)
		s.checkServed(t, "2x, 5x and 10x load", &steady)
		if s.clients == "loss" || s.clients == "rate" {
			atMost("DOIC clients at 10x: sent, times capacity", 1.3).check(t, steady.SendRate()/s.capacity)
		}
		atMost("Storm ends: shed after 6 s, %", 0).check(t, 100*after.Shed())
		atMost("Storm ends: reports that begin again", 0).check(t, float64(restarts))
	})
}

// reportsBegun runs the world, and counts how often a report came into force.
func (w *world) reportsBegun(d time.Duration) (begun int) {
	const step = 250 * ms
	for range d / step {
		host, realm := w.OCSD.InForce(w.server.Key()), w.OCSD.InForce(realmKey)
		w.Run(step)
		if !host && w.OCSD.InForce(w.server.Key()) || !realm && w.OCSD.InForce(realmKey) {
			begun++
		}
	}
	return begun
}

func TestColdStartIntoAStorm(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		var early stretch
		s.repeat(2*second, func(seed uint64) {
			w := s.newWorld(seed, 1).addSenders()
			w.load(10)
			w.Run(settling)
			w.measure(&early, 2*second)
		})
		s.checkServed(t, "Cold start into 10x", &early)
	})
}

func TestBusyServerIsLeftAlone(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		s.overload = "queues" // What a server refuses by itself is not ours.
		var all stretch
		var reports int
		s.repeat(5*second, func(seed uint64) {
			w := s.newWorld(seed, 1).addSenders()
			w.load(0.8)
			w.measure(&all, 20*second)
			reports += w.OCSD.Writes
		})
		atMost("Poisson load at 0.8x: shed, %", 0.1).check(t, 100*all.Shed())
		atMost("Poisson load at 0.8x: reports", 0).check(t, float64(reports))
	})
}

func TestCapacityHalvesAndReturns(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		var halved, returned stretch
		s.repeat(2*second, func(seed uint64) {
			w := s.newWorld(seed, 1).addSenders()
			w.storm(2)
			w.Run(second)
			w.setCapacity(0.5)
			w.Run(3 * second)
			w.measure(&halved, 2*second)
			w.setCapacity(1)
			w.Run(3 * second)
			w.measure(&returned, 2*second)
		})
		s.halved().checkServed(t, "Capacity halves, after 3 s", &halved)
		s.checkServed(t, "Capacity returns, after 3 s", &returned)
	})
}

func TestTrafficLeavesADegradedServer(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		var after stretch
		var realmReports int
		s.repeat(8*second, func(seed uint64) {
			w := s.newWorld(seed, 2).addSenders()
			w.load(0.9)
			w.Run(2 * second)
			w.setCapacity(0.25)
			w.measure(&after, 15*second)
			if w.OCSD.Reports[realmKey] != nil {
				realmReports++
			}
		})
		atMost("One of two servers degrades: refused, %", 1).check(t, 100*after.Shed())
		atMost("One of two servers degrades: realm reports", 0).check(t, float64(realmReports))
	})
}

func TestCheatGainsNothing(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		var honest, all int
		s.repeat(4*second, func(seed uint64) {
			w := s.newWorld(seed, 1)
			// Where the setup has legacy clients, the rival is one of those.
			kinds := map[string][]Kind{"legacy": {Rate, Legacy}, "mixed": {Loss, Legacy}, "loss": {Loss, Cheat}, "rate": {Rate, Cheat}}[s.clients]
			w.senders = []*Client{w.AddClient(kinds[0], 0), w.AddClient(kinds[1], 0)}
			w.storm(8)
			w.Run(second)
			all += w.Run(4 * second).Good
			honest += w.senders[0].Tally.Good
			for i, share := range w.OCSD.Reports[realmKey].GetDivision().GetShares() {
				if share.GetNoncompliant() != (kinds[i] == Cheat) {
					t.Errorf("the %v client is shown as non-compliant: %v", kinds[i], share.GetNoncompliant())
				}
			}
		})
		atLeast("Beside a cheat or a legacy client: the honest one's part, %", 45).check(t, 100*float64(honest)/float64(all))
	})
}

func TestUrgentTrafficGetsThrough(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		var urgent Tally
		s.repeat(2*second, func(seed uint64) {
			w := s.newWorld(seed, 1).addSenders()
			c := w.AddClient(w.kinds()[2], 0.2*s.capacity)
			c.Priority = doic.Priority(0)
			w.storm(10)
			w.Run(4 * second)
			urgent.Add(c.Tally)
		})
		atLeast("Urgent traffic in a 10x storm: served, %", 99.9).check(t, 100*(1-urgent.Shed()))
	})
}

func TestStormWithoutOCSD(t *testing.T) {
	eachSetup(t, func(t *testing.T, s setup) {
		var down stretch
		s.repeat(14*second, func(seed uint64) {
			w := s.newWorld(seed, 1).addSenders()
			w.storm(5)
			w.Run(2 * second)
			w.OCSD.Stop()
			w.measure(&down, 14*second) // The last report expires in this time.
		})
		atLeast("ocsd down during a storm: goodput, %", 90).check(t, down.goodput())
	})
}
