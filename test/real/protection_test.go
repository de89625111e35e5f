//go:build bench

package real

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/test/rig"
)

var measuredSeconds = flag.Int("measure", 4, "seconds that each cell measures")

const (
	// A cell offers baseLoad times the capacity for secondsBeforeStep, and then
	// its own load, of which the first secondsToSettle are not measured.
	baseLoad          = 0.5
	secondsBeforeStep = 1
	secondsToSettle   = 2

	// capacityInFlight keeps the largest pool busy, and the slowest one within
	// the deadline.
	capacityInFlight = 32
	capacitySeconds  = 3
	capacityTries    = 3
	// A capacity is steady if its worst second is this part of its best.
	steadyShare = 0.9
)

var (
	protections = []string{"auto", "off"}
	loads       = []float64{0.8, 2, 10, 100}
)

// TestProtection fails for a missed target only once every cell is printed.
func TestProtection(t *testing.T) {
	if *measuredSeconds < 1 {
		t.Fatal("a cell must measure for at least a second")
	}
	var cells []cell
	for _, v := range variants {
		t.Run(v.name, func(t *testing.T) {
			s := v.build(t)
			capacities := measureCapacities(t, v, s)
			for _, protection := range protections {
				for _, load := range loads {
					t.Run(fmt.Sprintf("%s/%gx", protection, load), func(t *testing.T) {
						cells = append(cells, measureStep(t, v, s, capacities, protection, load)...)
					})
				}
			}
		})
	}
	if len(cells) == 0 {
		t.Fatal("no cell was measured: the names are like Erlang/cpu/auto/100x")
	}
	fmt.Printf("\n%s\n", table(cells))
	for _, c := range cells {
		if miss := c.miss(); miss != "" {
			t.Errorf("%s/%s/%gx, %s: %s", c.variant, c.protection, c.load, c.command, miss)
		}
	}
}

// A capacity is in successful answers a second.
type capacity struct {
	rate   float64
	steady bool
}

// measureCapacities returns one for each flow, from a closed loop without
// protection. Other work on the machine can only lower a figure, so it tries
// again while one is unsteady, and keeps the highest.
func measureCapacities(t *testing.T, v variant, s server) []capacity {
	capacities := make([]capacity, len(v.flows))
	// The network is left idle, and ends with the variant.
	bridge := s.behindBridge(t, "off")
	for range capacityTries {
		var configs []live.ClientConfig
		for _, f := range v.flows {
			config := f.client(t, bridge, 1+capacitySeconds) // the first second warms up
			config.InFlight = capacityInFlight
			configs = append(configs, config)
		}
		for i, r := range runClients(t, configs...) {
			if r.total.Good == 0 || r.total.Refused+r.total.Failed > 0 {
				t.Fatalf("the server does not serve %s: %+v", v.flows[i].command, r.total)
			}
			if got := capacityOf(r); got.rate > capacities[i].rate {
				capacities[i] = got
			}
		}
		if !slices.ContainsFunc(capacities, func(c capacity) bool { return !c.steady }) {
			break
		}
	}
	return capacities
}

func capacityOf(r record) capacity {
	var goodputs []float64
	for _, second := range r.seconds[1:] {
		goodputs = append(goodputs, second.Goodput)
	}
	return capacity{rate: r.after(1).goodput, steady: slices.Min(goodputs) >= steadyShare*slices.Max(goodputs)}
}

// measureStep starts a network of its own, and returns a cell for each flow.
func measureStep(t *testing.T, v variant, s server, capacities []capacity, protection string, load float64) (cells []cell) {
	const unmeasured = secondsBeforeStep + secondsToSettle
	bridge := s.behindBridge(t, protection)
	var configs []live.ClientConfig
	for i, f := range v.flows {
		config := f.client(t, bridge, unmeasured+*measuredSeconds)
		config.Poisson = true
		config.Seed = uint64(i + 1)
		config.Rate = live.Steady(baseLoad * capacities[i].rate)
		if !f.healthy {
			config.Rate = append(config.Rate, live.Step{From: secondsBeforeStep * time.Second, Rate: load * capacities[i].rate})
		}
		configs = append(configs, config)
	}
	records := runClients(t, configs...)
	disconnects := rig.Metric(t, bridge.HTTP, "ocsbridge_disconnects_total", fmt.Sprintf("peer=%q", hssName))
	for i, r := range records {
		if r.total.Unsent > 0 {
			t.Fatalf("the client lost its link to the bridge: %+v", r.total)
		}
		for _, second := range r.seconds {
			t.Logf("%s, second %.0f: %d sent, %d good, %d refused, %d failed, %d late, p99 %.0f ms",
				v.flows[i].command, second.Time, second.Sent, second.Good, second.Refused, second.Failed, second.Late, second.P99)
		}
		cells = append(cells, cell{
			variant: v.name, flow: v.flows[i], capacity: capacities[i], protection: protection, load: load,
			measured: r.after(unmeasured), total: r.total, linkLost: disconnects > 0,
		})
	}
	return cells
}

// A stretch sums up some seconds of a record.
type stretch struct {
	live.ClientCounts
	goodput float64 // a second, by the clock
	p99     float64 // of the worst second, in ms
}

// after leaves out the first seconds, at least one.
func (r record) after(seconds int) (s stretch) {
	for _, second := range r.seconds[seconds:] {
		s.Add(second.ClientCounts)
		s.p99 = max(s.p99, second.P99)
	}
	s.goodput = float64(s.Good) / r.ends[len(r.ends)-1].Sub(r.ends[seconds-1]).Seconds()
	return s
}
