package virtual

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/sdk"
)

// ample is a server that is never the limit.
var ample = model.Config{Capacity: 100_000, Latency: 5 * ms}

func newFleet(seed uint64, bridges int, servers ...model.Config) *Network {
	n := New(seed)
	for _, config := range servers {
		n.AddServer(config)
	}
	for range bridges {
		n.AddBridge(sdk.ProtectionAuto)
	}
	return n
}

func expectNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if got < want*(1-tolerance) || got > want*(1+tolerance) {
		t.Errorf("%s: %.1f, want %.1f", what, got, want)
	}
}

// A crowd runs the phases of Crowd under one rate.
type crowd struct {
	*Network
	arrived []int // at the server, in each quarter of a second
}

// run returns each client's good answers a second.
func (c *crowd) run(seconds int) []float64 {
	good := make([]float64, len(c.clients))
	for range 4 * seconds {
		c.Run(second / 4)
		c.arrived = append(c.arrived, c.servers[0].Arrived)
		for i, client := range c.clients {
			good[i] += float64(client.Tally.Good) / float64(seconds)
		}
	}
	return good
}

// totals returns the server's load over every span of some seconds, in percent of the rate.
func (c *crowd) totals(seconds int) (totals []float64) {
	for end := 4 * seconds; end <= len(c.arrived); end++ {
		var sum int
		for _, count := range c.arrived[end-4*seconds : end] {
			sum += count
		}
		totals = append(totals, 100*float64(sum)/float64(seconds)/CrowdRate)
	}
	return totals
}

func TestRateIsSharedByACrowd(t *testing.T) {
	t.Parallel()
	mixes := map[string][]Kind{"mixed": {Legacy, Loss, Rate}, "legacy": {Legacy}, "loss": {Loss}, "rate": {Rate}}
	for name, kinds := range mixes {
		for _, links := range []int{1, 3} {
			t.Run(fmt.Sprint(name, ",", links), func(t *testing.T) {
				t.Parallel()
				c := &crowd{Network: newFleet(*firstSeed, 3, ample)}
				phases := Crowd()
				for i, demand := range phases[0] {
					bridges := c.bridges
					if links == 1 {
						bridges = bridges[i/7 : i/7+1]
					}
					c.AddClient(kinds[i%len(kinds)], demand, bridges...)
				}
				c.Run(second)
				c.OCSD.SetRate(realmKey, CrowdRate)
				c.Run(2 * second)
				worst, rebalanced := 0.0, 100.0
				for _, demands := range phases {
					for i, demand := range demands {
						c.clients[i].SetRate(demand)
					}
					c.run(2)
					worst = max(worst, Misplaced(demands, c.run(3)))
					c.run(3)
					totals := c.totals(5)
					rebalanced = min(rebalanced, slices.Min(totals[len(totals)-5:]))
				}
				atMost("Rate: highest total over 5 s, %", 103).check(t, slices.Max(c.totals(5)))
				atMost("Rate: highest second, with a tenfold spike, %", 110).check(t, slices.Max(c.totals(1)))
				// Where every client holds back by itself, no bridge has requests with
				// which to fill a gap, and demand shows only as the shares grow.
				slack := map[string]float64{"loss": 3, "rate": 3}[name]
				atLeast("Rate: used over the whole run, %", 97).checkBound(t, c.totals(len(c.arrived) / 4)[0], 97-slack)
				atLeast("Rate: lowest total over 5 s, from 2 s after a shift, %", 97).checkBound(t, rebalanced, 97-slack)
				atMost("Rate: with the wrong client 2 s after a shift, %", Rebalanced).checkBound(t, worst, Rebalanced+slack)
				lowest := 97.0
				if slack > 0 {
					lowest = 80
				} else if links == 1 { // One bridge cannot use another's part until ocsd moves it.
					lowest = 94
				}
				atLeast("Rate: lowest total over any 5 s, %", 97).checkBound(t, slices.Min(c.totals(5)), lowest)
			})
		}
	}
}

func TestRateFollowsClientsAndBridges(t *testing.T) {
	for _, kind := range []Kind{Legacy, Loss, Rate} {
		t.Run(kind.String(), func(t *testing.T) {
			n := newFleet(*firstSeed, 3, ample)
			first, other := n.AddClient(kind, 3000), n.AddClient(kind, 3000, n.bridges[2])
			first.Host, other.Host = n.servers[0], n.servers[0]
			n.OCSD.SetRate(n.servers[0].Key(), 1200)
			n.Run(3 * second)

			newcomer := n.AddClient(kind, 3000, n.bridges[0])
			newcomer.Host = n.servers[0]
			n.Run(second)
			n.Run(2 * second)
			expectNear(t, "a newcomer after 1 s", newcomer.Tally.Goodput(), 400, 0.1)

			n.bridges[2].Kill()
			n.Run(2 * second)
			expectNear(t, "the total 2 s after a bridge died", n.Run(5*second).Goodput(), 1200, 0.03)
			expectNear(t, "the share of a client that is left", first.Tally.Goodput(), 600, 0.05)

			newcomer.SetRate(0)
			n.Run(2 * second)
			expectNear(t, "the last client", n.Run(5*second).Goodput(), 1200, 0.03)
		})
	}
}

func TestRateHoldsAgainstACheat(t *testing.T) {
	n := newFleet(*firstSeed, 3, ample)
	honest, _ := n.AddClient(Rate, 3000), n.AddClient(Cheat, 3000)
	n.OCSD.SetRate(realmKey, 1000)
	n.Run(3 * second)
	expectNear(t, "the total", n.Run(5*second).Goodput(), 1000, 0.03)
	expectNear(t, "the honest client", honest.Tally.Goodput(), 500, 0.05)
}

func TestPeerRateLimitsOneBridge(t *testing.T) {
	n := newFleet(*firstSeed, 2, ample)
	limited := []*Client{n.AddClient(Rate, 1000, n.bridges[0]), n.AddClient(Legacy, 1000, n.bridges[0])}
	free := n.AddClient(Rate, 1000, n.bridges[1])
	n.OCSD.SetRate(doic.Key{Type: doic.Peer, Application: App, Name: n.bridges[0].Name}, 600)
	n.Run(2 * second)
	n.Run(5 * second)
	for _, c := range limited {
		expectNear(t, c.Name, c.Tally.Goodput(), 300, 0.05)
	}
	if shed := free.Tally.Shed(); shed > 0 {
		t.Errorf("the other bridge's client lost %.1f%%", 100*shed)
	}
}

func TestServersRateIsNotMultipliedByBridges(t *testing.T) {
	n := newFleet(*firstSeed, 3, ample)
	n.servers[0].ReportRate(300)
	for _, kind := range []Kind{Legacy, Rate} {
		n.AddClient(kind, 2000).Host = n.servers[0]
	}
	n.Run(2 * second)
	n.Run(5 * second)
	for _, c := range n.clients {
		expectNear(t, c.Name, c.Tally.Goodput(), 300, 0.03)
	}
}

func TestLoadReportsShiftTrafficBeforeOverload(t *testing.T) {
	n := newFleet(*firstSeed, 3, model.Config{Capacity: 2000, Latency: 10 * ms}, model.Config{Capacity: 500, Latency: 10 * ms})
	n.servers[0].ReportLoad(2000)
	n.servers[1].ReportLoad(500)
	c := n.AddClient(Legacy, 400)
	n.Run(2 * second)
	c.SetRate(1200) // Half of it would overload the small one.
	n.Run(2 * second)
	got := n.Run(10 * second)
	if small := n.servers[1].Arrived / 10; small > 400 || got.Shed() > 0 || got.P99() > 50*ms || n.OCSD.Writes > 0 {
		t.Errorf("the small server gets %d a second; shed %.3f, p99 %v, %d writes", small, got.Shed(), got.P99(), n.OCSD.Writes)
	}
}
