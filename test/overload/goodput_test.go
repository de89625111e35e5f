//go:build bench

package overload

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// The server of every case: five workers behind a queue without bound.
const (
	capacity   = 500.0
	latencyMS  = 10
	fifoServer = "--capacity 500 --latency 10ms"
)

// A step is one second at half the capacity, then the load. The first two seconds of
// that are not measured.
const settled, stepEnd = 3, 8

var loads = []float64{0.5, 0.8, 1, 2, 5, 10}

func step(rate, times float64) string { return fmt.Sprintf("--rate %g,1s:%g", rate/2, rate*times) }

func percent(s stretch) float64 { return 100 * s.goodput() / capacity }

// A curve is the goodput behind one relay, at each of the loads.
type curve struct {
	name, colour, dashes string
	// protects says that the relay must keep the goodput up past the capacity.
	protects bool
	start    func(t *testing.T, flags string) client
	points   []stretch
}

func behindBridge(protection, doic string) func(*testing.T, string) client {
	return func(t *testing.T, flags string) client {
		return newNetwork(t, 1, protection, fifoServer).client(stepEnd, "%s --doic %s", flags, doic)
	}
}

func behindFreeDiameter(t *testing.T, flags string) client {
	s, url := startServer(t, 1, fifoServer), "tcp://"+rig.FreeAddress(t)
	// The client begins when its link opens, which must be after the server's.
	c := startClient(t, 1, stepEnd, flags+" --listen "+url)
	rig.StartFreeDiameter(t, rig.FreeDiameterConfig{
		Identity: "fd.relay.net", Realm: "relay.net",
		Peers: []rig.FreeDiameterPeer{{Identity: s.name, URL: s.url}, {Identity: c.name, URL: url}},
	})
	return c
}

// checkGoodput holds every relay to the load while that fits, and a protecting one to the
// capacity beyond. The others must collapse, or the load was no overload and shows nothing.
func (c *curve) checkGoodput(t *testing.T, times float64, got stretch) {
	// Random arrivals vary, so below the capacity it goes by what the client really offered.
	possible := min(float64(got.Offered)/got.seconds, capacity)
	part := 100 * got.goodput() / possible
	switch {
	case (times < 1 || c.protects) && part < 95:
		t.Errorf("goodput is %.1f%% of the possible %.0f a second, want at least 95%%", part, possible)
	case times >= 2 && !c.protects && part > 50:
		t.Errorf("goodput is %.1f%% without protection, so the server was not overloaded", part)
	}
}

func TestGoodputAgainstLoad(t *testing.T) {
	curves := []curve{
		{name: "ocsd, legacy clients", colour: "#0969da", protects: true, start: behindBridge("auto", "off")},
		{name: "ocsd, DOIC clients", colour: "#1a7f37", dashes: "7 7", protects: true, start: behindBridge("auto", "rate")},
		{name: "freeDiameter", colour: "#cf222e", start: behindFreeDiameter},
		{name: "no protection", colour: "#57606a", dashes: "7 7", start: behindBridge("off", "off")},
	}
	rows := []string{"| Load |", "|---|"}
	for _, times := range loads {
		rows = append(rows, fmt.Sprintf("| %gx |", times))
	}
	for i := range curves {
		c := &curves[i]
		rows[0], rows[1] = rows[0]+" "+c.name+" |", rows[1]+"---|"
		for j, times := range loads {
			t.Run(fmt.Sprintf("%s at %gx", c.name, times), func(t *testing.T) {
				got := between(settled, stepEnd, c.start(t, step(capacity, times)))
				if got.Failed > 0 || got.Unsent > 0 {
					t.Fatalf("the network is broken: %+v", got)
				}
				c.checkGoodput(t, times, got)
				cell := fmt.Sprintf(" %.1f%%", percent(got))
				if got.Good > 0 {
					cell += fmt.Sprintf(", %.0f ms", got.p99)
				}
				c.points, rows[j+2] = append(c.points, got), rows[j+2]+cell+" |"
			})
		}
	}
	fmt.Printf("\n%s\n\n", strings.Join(rows, "\n"))
	for _, c := range curves {
		if len(c.points) < len(loads) {
			t.Fatal("the plot needs every point")
		}
	}
	rig.Check(t, os.WriteFile(filepath.Join(rig.Root(t), "docs", "images", "goodput.svg"), plot(curves), 0o644))
}
