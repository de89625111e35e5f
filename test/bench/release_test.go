//go:build bench

package bench

import (
	"flag"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/test/rig"
)

var releasedBridge = flag.String("released", "", "`path` of the released ocsbridge")

// bridgeOf runs a binary with an ocsd and a server of its own, under a realm report.
func bridgeOf(t *testing.T, binary string) relay {
	ocsd := rig.StartOCSD(t)
	n, servers := network(t, ocsd, startServer(t, serverName(0)))
	bridge := rig.NewBridge(t, n.Config(bridgeName, servers...))
	process := rig.Start(t, binary, "--config", bridge.File)
	ocsd.AwaitLinks(bridgeName, serverName(0))
	n.Report("set realm " + rig.Realm + " --app s6a --reduction 10")
	return relay{process, dial(t, bridge.Address, connections)}
}

func TestAgainstRelease(t *testing.T) {
	if *releasedBridge == "" {
		t.Fatal("-released is missing: run make bench-release")
	}
	// Short rounds in turn meet the same machine, and the median leaves out the rest.
	const rounds, roundTime = 41, 250 * time.Millisecond
	old, today := bridgeOf(t, *releasedBridge), bridgeOf(t, rig.Binary(t, "ocsbridge"))
	for _, c := range []struct {
		name   string
		doic   bool
		served float64
	}{
		{"relayed and stamped", true, 1},
		{"a tenth shed by subscriber", false, 0.9},
	} {
		cost := func(r relay) float64 {
			before := cpuTime(t, r.Process)
			n := load(t, r.clients, c.doic, inFlight, roundTime)
			used := cpuTime(t, r.Process) - before
			if served := float64(n.served) / float64(n.all); served < c.served-0.02 || served > c.served+0.02 {
				t.Errorf("%s: the answers are not those to be measured: %+v", c.name, n)
			}
			return used.Seconds() * 1e6 / float64(n.all)
		}
		var before, after, ratios []float64
		for i := range rounds {
			before = append(before, cost(old))
			after = append(after, cost(today))
			ratios = append(ratios, after[i]/before[i])
		}
		figure("CPU a transaction, "+c.name, "%.2f µs; the release %.2f µs", median(after), median(before))
		target(t, "The same, of the release's", "%.2f", median(ratios), 1.15)
	}
}
