//go:build bench

package overload

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const clientRealm = "visited.net"

// A network is model servers behind bridges, each a process.
type network struct {
	*testnet.Network
	t       *testing.T
	servers []server
	bridges []*rig.Bridge
	clients int
}

type server struct {
	*rig.Process
	name, url string
}

func startOCSSIM(t *testing.T, format string, args ...any) *rig.Process {
	return rig.Start(t, rig.Binary(t, "ocssim"), strings.Fields(fmt.Sprintf(format, args...)+" -o json")...)
}

func startServer(t *testing.T, number int, flags string) server {
	s := server{name: fmt.Sprintf("hss%d.%s", number, rig.Realm), url: "tcp://" + rig.FreeAddress(t)}
	s.Process = startOCSSIM(t, "server --identity %s --listen %s %s", s.name, s.url, flags)
	return s
}

// newNetwork starts a server for each set of flags, and waits until every link is open.
func newNetwork(t *testing.T, bridges int, protection string, serverFlags ...string) *network {
	rig.Binary(t, "ocsbridge") // A server's schedule must not wait for a build.
	n := &network{Network: testnet.New(t), t: t}
	n.Protection = protection
	n.Clients = "*." + clientRealm
	var peers []testnet.Peer
	for i, flags := range serverFlags {
		s := startServer(t, i+1, flags)
		n.servers = append(n.servers, s)
		peers = append(peers, testnet.At(s.name, s.url))
	}
	for i := range bridges {
		n.bridges = append(n.bridges, n.Bridge(fmt.Sprintf("dra%d.%s", i+1, rig.Realm), peers...))
	}
	return n
}

// A client sends at random times, for a fixed number of seconds.
type client struct {
	*rig.Process
	name string
	t    *testing.T
}

func startClient(t *testing.T, number, seconds int, flags string) client {
	name := fmt.Sprintf("mme%02d.%s", number, clientRealm)
	return client{startOCSSIM(t, "client --identity %s --realm %s --destination-realm %s --poisson --seed %d --duration %ds %s",
		name, clientRealm, rig.Realm, number, seconds, flags), name, t}
}

// client starts one with a link to every bridge.
func (n *network) client(seconds int, format string, args ...any) client {
	var urls []string
	for _, b := range n.bridges {
		urls = append(urls, b.URL)
	}
	n.clients++
	return startClient(n.t, n.clients, seconds, fmt.Sprintf(format, args...)+" --connect "+strings.Join(urls, ","))
}

// samples returns what an ocssim has printed so far, one for each second.
func samples[T live.ClientSample | live.ServerSample](t *testing.T, p *rig.Process) (all []T) {
	for line := range strings.Lines(p.Output()) {
		if strings.HasPrefix(line, `{"time"`) && strings.HasSuffix(line, "\n") {
			var sample T
			rig.Check(t, json.Unmarshal([]byte(line), &sample))
			all = append(all, sample)
		}
	}
	return all
}

// await waits until the client has run for some seconds, and returns their samples.
func (c client) await(seconds int) (all []live.ClientSample) {
	rig.Await(c.t, fmt.Sprintf("second %d of %s", seconds, c.name), func() bool {
		all = samples[live.ClientSample](c.t, c.Process)
		return len(all) >= seconds
	})
	return all[:seconds]
}

// A stretch is what some clients saw between two of their seconds.
type stretch struct {
	live.ClientCounts
	seconds float64
	p99     float64 // in the worst second of the worst client, in ms
}

func between(from, to int, clients ...client) stretch {
	s := stretch{seconds: float64(to - from)}
	for _, c := range clients {
		for _, sample := range c.await(to)[from:] {
			s.Add(sample.ClientCounts)
			s.p99 = max(s.p99, sample.P99)
		}
	}
	return s
}

func (s stretch) goodput() float64 { return float64(s.Good) / s.seconds }

// shed is in percent of what was offered.
func (s stretch) shed() float64 { return 100 * float64(s.Withheld+s.Refused) / float64(s.Offered) }

// A table collects figures beside their targets, and prints them when the test ends.
type table struct{ rows []string }

func newTable(t *testing.T) *table {
	tb := &table{rows: []string{"| Case | Target | Measured |", "|---|---|---|"}}
	t.Cleanup(func() { fmt.Printf("\n%s\n\n", strings.Join(tb.rows, "\n")) })
	return tb
}

func (tb *table) atLeast(t *testing.T, name string, got, target float64) {
	tb.add(t, name, "≥", got, target, "%", got >= target)
}

func (tb *table) atMost(t *testing.T, name string, got, target float64, unit string) {
	tb.add(t, name, "≤", got, target, unit, got <= target)
}

func (tb *table) add(t *testing.T, name, sign string, got, target float64, unit string, met bool) {
	row := fmt.Sprintf("| %s | %s %g%s | %.4g%s |", name, sign, target, unit, math.Round(got*100)/100, unit)
	if tb.rows = append(tb.rows, row); !met {
		t.Errorf("missed: %s", row)
	}
}
