package virtual

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// thousands is many clients under one realm rate, with demands from light to heavy.
type thousands struct {
	*crowd
	demands []float64
}

// newThousands links each client to one bridge of four, or to all.
func newThousands(clients int, kinds []Kind, links int) *thousands {
	c := &thousands{crowd: &crowd{Network: newFleet(*firstSeed, 4, ample)}}
	for i := range clients {
		bridges := c.bridges
		if links == 1 {
			bridges = bridges[i/5%4:][:1]
		}
		demand := []float64{0.25, 0.5, 1, 3, 10}[i%5] * CrowdRate / float64(clients)
		c.demands = append(c.demands, demand)
		c.AddClient(kinds[i%len(kinds)], demand, bridges...)
	}
	c.Run(second)
	c.OCSD.SetRate(realmKey, CrowdRate)
	return c
}

// misplaced goes by the five classes of demand, since a single client has too few requests to judge.
func (c *thousands) misplaced(goodputs []float64) (percent float64) {
	lack := map[float64]float64{}
	for i, fair := range fairShares(CrowdRate, c.demands) {
		lack[c.demands[i]] += fair - goodputs[i]
	}
	for _, rate := range lack {
		percent += 100 * max(0, rate) / CrowdRate
	}
	return percent
}

// sharing is how a rate fared, in percent of it, before and after every demand has shifted.
type sharing struct {
	highestSecond, highest, lowest float64
	steady, shifted                float64 // misplaced
	bytesPerSecond                 int
}

func (c *thousands) measure() (s sharing) {
	c.Run(2 * second)
	c.run(5)
	written := c.OCSD.Written
	s.steady = c.misplaced(c.run(12))
	s.bytesPerSecond = (c.OCSD.Written - written) / 12
	s.lowest = slices.Min(c.totals(5))

	slices.Reverse(c.demands)
	for i, demand := range c.demands {
		c.clients[i].SetRate(demand)
	}
	c.run(2)
	s.shifted = c.misplaced(c.run(5))
	totals := c.totals(5)
	s.lowest = min(s.lowest, totals[len(totals)-1])
	s.highest, s.highestSecond = slices.Max(totals), slices.Max(c.totals(1))
	return s
}

var mixedKinds = []Kind{Legacy, Loss, Rate}

func TestRateIsSharedByHundredsAtLittleCost(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		clients, links int
		kinds          []Kind
	}{{100, 4, []Kind{Rate}}, {100, 1, []Kind{Loss}}, {1000, 1, mixedKinds}} {
		t.Run(fmt.Sprint(c.clients, c.kinds), func(t *testing.T) {
			s := newThousands(c.clients, c.kinds, c.links).measure()
			// 35 such reports may write 100 KB a second between them.
			if s.highestSecond > 110 || s.highest > 103 || s.lowest < 97 || max(s.steady, s.shifted) > Rebalanced || s.bytesPerSecond > 100_000/35 {
				t.Errorf("%+v", s)
			}
		})
	}
}

func BenchmarkThousands(*testing.B) {
	fmt.Print("\n| Clients | Bridges of each | Highest second, % | Total over 5 s, % | With the wrong clients, % | The same from 2 s to 7 s after a shift, % |\n|---|---|---|---|---|---|\n")
	for _, clients := range []int{100, 1000, 10_000} {
		for _, links := range []int{1, 4} {
			s := newThousands(clients, mixedKinds, links).measure()
			fmt.Printf("| %d | %d | %.1f | %.1f to %.1f | %.1f | %.1f |\n", clients, links, s.highestSecond, s.lowest, s.highest, s.steady, s.shifted)
		}
	}
}

func TestCheatInACrowdIsFoundAndGainsNothing(t *testing.T) {
	n := newFleet(*firstSeed, 2, ample)
	for range 99 {
		n.AddClient(Loss, 50)
	}
	cheat := n.AddClient(Cheat, 1000)
	n.OCSD.SetRate(realmKey, 1000)
	n.Run(6 * second)
	expectNear(t, "the total", n.Run(10*second).Goodput(), 1000, 0.03)
	if got := cheat.Tally.Goodput(); got > 30 {
		t.Errorf("the cheat gets %.0f a second, where 10 is fair", got)
	}
	var flagged []string
	for _, share := range n.OCSD.Reports[realmKey].GetDivision().GetShares() {
		if share.GetNoncompliant() {
			flagged = append(flagged, share.GetClient())
		}
	}
	if !slices.Equal(flagged, []string{cheat.Name}) {
		t.Errorf("%v are shown as non-compliant", flagged)
	}
}

func TestCrowdHoldsBackUnderAnAutomaticReport(t *testing.T) {
	for _, kind := range []Kind{Loss, Rate} {
		n := newFleet(*firstSeed, 2, model.Config{Capacity: 1000, Latency: 10 * ms})
		for range 100 {
			n.AddClient(kind, 30)
		}
		n.Run(6 * second)
		got := n.Run(10 * second)
		if got.Goodput() < 950 || got.SendRate() > 1300 {
			t.Errorf("%v clients send %.0f a second, and %.0f are served", kind, got.SendRate(), got.Goodput())
		}
	}
}
