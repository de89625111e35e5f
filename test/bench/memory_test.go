//go:build bench

package bench

import (
	"flag"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

var storm = flag.Duration("storm", 10*time.Minute, "how long TestStorm lasts")

func TestMemory(t *testing.T) {
	const peers = 2000
	bridge := startBridge(t, rig.StartOCSD(t), startServer(t, serverName(0)))
	target(t, "Memory, idle", "%.0f MB", megabytes(t, bridge.Process, "VmRSS"), 50)

	clients := dial(t, bridge.Address, peers)
	awaitMetric(t, bridge, "ocsbridge_links_open", peers+1)
	target(t, "Memory, 2,000 quiet peers", "%.0f MB", megabytes(t, bridge.Process, "VmRSS"), 300)

	const quiet = 5 * time.Second
	before := cpuTime(t, bridge.Process)
	time.Sleep(quiet)
	figure("CPU, 2,000 quiet peers", "%.1f%% of a core", 100*float64(cpuTime(t, bridge.Process)-before)/float64(quiet))

	if n := load(t, clients, stampedS6a, 16, 10*time.Second); n.served < peers {
		t.Errorf("too little was served: %+v", n)
	}
	target(t, "Memory at its peak, 2,000 peers with 16 in flight each", "%.0f MB", megabytes(t, bridge.Process, "VmHWM"), 300)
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
	figure(fmt.Sprint("Storm of ", *storm), "%.1f million requests, %.0f%% refused", received/1e6, 100*refused/received)
	figure("Memory in each tenth of the storm", "%.0f MB", peaks)
	if refused < received/2 {
		t.Error("this was no storm")
	}
	target(t, "Memory in the storm's second half, of the first", "%.2f", slices.Max(peaks[parts/2:])/slices.Max(peaks[:parts/2]), 1.1)
}

// TestSlowReaders has each peer send 30 MiB of requests, whose refusals repeat their
// Session-Id, and read a little of those now and then.
func TestSlowReaders(t *testing.T) {
	const peers, requests, size = 40, 480, 64 << 10
	bridge := startBridge(t, rig.StartOCSD(t), startServer(t, serverName(0)))
	var senders sync.WaitGroup
	for i := range peers {
		peer := rig.NewPeer(t, fmt.Sprintf("slow%d.%s", i, clientRealm))
		conn, err := net.Dial("tcp", bridge.Address)
		rig.Check(t, err)
		defer conn.Close()
		message := func(command, application uint32, avps ...[]byte) []byte {
			header := wire.AppendHeader(nil, wire.FlagRequest|wire.FlagProxiable, command, application, 1, 1)
			return rig.Message{Message: peer.AppendOrigin(header)}.With(avps...).Message
		}
		_, err = conn.Write(message(wire.CmdCapabilitiesExchange, 0, rig.Uint32(wire.AVPAuthApplicationID, rig.S6a)))
		rig.Check(t, err)
		request := message(wire.CmdUpdateLocation, rig.S6a,
			rig.Text(wire.AVPSessionID, strings.Repeat("s", size)), rig.Text(wire.AVPDestinationRealm, "nowhere.example.org"))
		senders.Go(func() {
			for range requests {
				_, _ = conn.Write(request) // The bridge may have cut the link.
			}
		})
		go func() {
			for buffer, err := make([]byte, size), error(nil); err == nil; time.Sleep(100 * time.Millisecond) {
				_, err = conn.Read(buffer)
			}
		}()
	}
	senders.Wait()
	if rig.Metric(t, bridge.HTTP, "ocsbridge_requests_refused_total") < requests {
		t.Fatal("the requests were not answered")
	}
	target(t, "Memory at its peak, 40 peers that send 30 MiB and read slowly", "%.0f MB", megabytes(t, bridge.Process, "VmHWM"), 768)
	figure("Of those 40, links cut", "%.0f", rig.Metric(t, bridge.HTTP, "ocsbridge_disconnects_total"))
}
