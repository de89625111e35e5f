//go:build bench

package bench

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/test/rig"
)

var storm = flag.Duration("storm", 10*time.Minute, "how long TestStorm lasts")

func TestMemory(t *testing.T) {
	const peers = 2000
	bridge := startBridge(t, rig.StartOCSD(t), startServer(t, serverName(0)))
	row(t, "Memory, idle", megabytes(t, bridge.Process, "VmRSS"), "MB", 50)

	clients := dial(t, bridge.Address, peers)
	awaitMetric(t, bridge, "ocsbridge_links_open", peers+1)
	row(t, "Memory, 2,000 peers connected", megabytes(t, bridge.Process, "VmRSS"), "MB", 300)

	const quiet = 5 * time.Second
	before := cpuTime(t, bridge.Process)
	time.Sleep(quiet)
	fmt.Printf("%-52s %9.3f %%\n", "CPU of a core, 2,000 quiet peers", 100*float64(cpuTime(t, bridge.Process)-before)/float64(quiet))

	if n := load(t, clients, true, 16, 10*time.Second); n.served < peers {
		t.Errorf("too little was served: %+v", n)
	}
	row(t, "Memory, peak with 16 in flight from each", megabytes(t, bridge.Process, "VmHWM"), "MB", 300)
}

// TestStorm offers a server ten times its capacity, half of it from DOIC clients.
func TestStorm(t *testing.T) {
	ocssim, address := rig.Binary(t, "ocssim"), rig.FreeAddress(t)
	rig.Start(t, ocssim, "server", "--identity", serverName(0), "--listen", "tcp://"+address, "--capacity", "5000", "--latency", "10ms")
	bridge := startBridge(t, rig.StartOCSD(t), address)
	for name, args := range map[string][]string{"legacy": nil, "doic": {"--doic", "loss"}} {
		args = append(args, "--identity", name+"."+clientRealm, "--connect", bridge.URL, "--clients", "10", "--rate", "25000")
		rig.Start(t, ocssim, append([]string{"client"}, args...)...)
	}

	// The peak of each tenth, which evens out the garbage collector's cycle.
	const parts, samples = 10, 20
	peaks := make([]float64, parts)
	for i := range parts * samples {
		time.Sleep(*storm / (parts * samples))
		peaks[i/samples] = max(peaks[i/samples], megabytes(t, bridge.Process, "VmRSS"))
	}
	received, refused := rig.Metric(t, bridge.HTTP, "ocsbridge_requests_received_total"), rig.Metric(t, bridge.HTTP, "ocsbridge_requests_refused_total")
	fmt.Printf("Storm of %s: %.0f requests, %.0f refused; memory in each tenth: %.1f MB\n", *storm, received, refused, peaks)
	if refused < received/2 {
		t.Error("this was no storm")
	}
	row(t, "Memory in the storm's second half, of the first", slices.Max(peaks[parts/2:])/slices.Max(peaks[:parts/2]), "", 1.1)
}
