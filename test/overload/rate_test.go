//go:build bench

package overload

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/simulation/virtual"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestRate(t *testing.T) {
	const phase, rate = 8, virtual.CrowdRate
	rig.Binary(t, "ocssim")
	tb, n := newTable(t), newNetwork(t, 3, "auto", "")
	n.OCSD.Ctl("report", "set", "realm", rig.Realm, "--app", "s6a", "--rate", fmt.Sprint(rate))
	demands := virtual.Crowd()
	var clients []client
	for i := range demands[0] {
		schedule := fmt.Sprint(demands[0][i])
		for p := 1; p < len(demands); p++ {
			schedule += fmt.Sprintf(",%ds:%g", p*phase, demands[p][i])
		}
		clients = append(clients, n.client(len(demands)*phase, "--rate %s --doic %s", schedule, []string{"off", "loss", "rate"}[i%3]))
	}
	// The server's seconds from the clients' third to their last.
	clients[len(clients)-1].await(2)
	from := len(samples[live.ServerSample](t, n.servers[0].Process)) + 1
	clients[0].await(len(demands)*phase - 1)
	var arrived, windows []float64
	for _, s := range samples[live.ServerSample](t, n.servers[0].Process)[from:] {
		if arrived = append(arrived, 100*float64(s.Arrived)/rate); len(arrived) >= 5 {
			windows = append(windows, mean(arrived[len(arrived)-5:]))
		}
	}
	tb.atMost(t, "Highest total over 5 s", slices.Max(windows), 103, "%")
	tb.atLeast(t, "Lowest total over 5 s", slices.Min(windows), 97)
	tb.atLeast(t, "Used over the whole run", mean(arrived), 97)
	tb.atMost(t, "Highest second, with a tenfold spike", slices.Max(arrived), 110, "%")

	var worst float64
	for p, demand := range demands {
		var goodputs []float64
		for _, c := range clients {
			goodputs = append(goodputs, between(p*phase+2, p*phase+5, c).goodput())
		}
		worst = max(worst, virtual.Misplaced(demand, goodputs))
	}
	tb.atMost(t, "With the wrong client, 2 s after a shift", worst, virtual.Rebalanced, "%")
}

func mean(values []float64) (mean float64) {
	for _, v := range values {
		mean += v / float64(len(values))
	}
	return mean
}
