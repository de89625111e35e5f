//go:build bench

package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	connections = 4
	bridgeName  = "dra.example.net"
)

// A relay is a process between clients and servers.
type relay struct {
	*rig.Process
	clients []*client
}

// startBridge runs a bridge as users do: with protection, metrics and ocsd.
func startBridge(t *testing.T, ocsd *rig.OCSD, serverAddresses ...string) *rig.Bridge {
	n, servers := network(t, ocsd, serverAddresses...)
	return n.Bridge(bridgeName, servers...)
}

func network(t *testing.T, ocsd *rig.OCSD, serverAddresses ...string) (n *testnet.Network, servers []testnet.Peer) {
	n = testnet.Around(t, ocsd)
	n.Protection = ""
	n.Clients = "*." + clientRealm
	for i, address := range serverAddresses {
		servers = append(servers, testnet.At(serverName(i), "tcp://"+address))
	}
	return n, servers
}

func awaitMetric(t *testing.T, bridge *rig.Bridge, name string, value int) {
	rig.Await(t, fmt.Sprint(name, " of ", value), func() bool { return rig.Metric(t, bridge.HTTP, name) == float64(value) })
}

func serverName(i int) string { return fmt.Sprintf("hss%d.%s", i+1, rig.Realm) }

// reportingBridge runs a binary with an ocsd and servers of its own. It has realm
// reports, which it stamps for DOIC clients and enforces for others.
func reportingBridge(t *testing.T, binary string, clients, servers, reduction int) relay {
	var addresses, names []string
	for i := range servers {
		names = append(names, serverName(i))
		addresses = append(addresses, startServer(t, serverName(i)))
	}
	n, peers := network(t, rig.StartOCSD(t), addresses...)
	bridge := rig.NewBridge(t, n.Config(bridgeName, peers...))
	process := rig.Start(t, binary, "--config", bridge.File)
	n.OCSD.AwaitLinks(bridgeName, names...)
	for _, app := range []string{"s6a", "gx"} {
		n.Report(fmt.Sprintf("set realm %s --app %s --reduction %d", rig.Realm, app, reduction))
	}
	return relay{process, dial(t, bridge.Address, clients)}
}

func byteCopy(t *testing.T, clients int) relay {
	binary, address := filepath.Join(t.TempDir(), "bytecopy"), rig.FreeAddress(t)
	rig.Output(t, "go", "build", "-tags", "bench", "-o", binary, "./bytecopy")
	p := rig.Start(t, binary, address, startServer(t, serverName(0)))
	p.AwaitOutput("listening")
	return relay{p, dial(t, address, clients)}
}

func freeDiameter(t *testing.T) relay {
	peers := []rig.FreeDiameterPeer{{Identity: serverName(0), URL: "tcp://" + startServer(t, serverName(0))}}
	clients := make(chan *client, connections)
	for i := range connections {
		address := listen(t, identity(clientName(i), clientRealm), func(l link) { clients <- newClient(l, i) })
		peers = append(peers, rig.FreeDiameterPeer{Identity: clientName(i), URL: "tcp://" + address})
	}
	r := relay{Process: rig.StartFreeDiameter(t, rig.FreeDiameterConfig{Identity: "fd.relay.net", Realm: "relay.net", Peers: peers})}
	for range connections {
		c := <-clients
		t.Cleanup(func() { c.Close() })
		r.clients = append(r.clients, c)
	}
	// It is at its best on one core.
	rig.Output(t, "taskset", "--all-tasks", "--cpu-list", "--pid", "0", strconv.Itoa(r.Pid()))
	return r
}

// cpuTime is that of all the process's threads, in the kernel too.
func cpuTime(t *testing.T, p *rig.Process) time.Duration {
	var used unix.Timespec
	rig.Check(t, unix.ClockGettime(int32(^p.Pid()<<3|2), &used)) // as clock_getcpuclockid(3) gives it
	return time.Duration(used.Nano())
}

// megabytes returns a line of /proc/PID/status, such as VmRSS.
func megabytes(t *testing.T, p *rig.Process, field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid()))
	rig.Check(t, err)
	_, rest, _ := strings.Cut(string(status), field+":")
	var kibibytes float64
	_, err = fmt.Sscan(rest, &kibibytes)
	rig.Check(t, err)
	return kibibytes * 1024 / 1e6
}
