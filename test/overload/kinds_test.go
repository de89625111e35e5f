//go:build bench

package overload

import (
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

// TestKindsOfServer has model servers that are not one FIFO queue. Package real has
// Erlang's pools and its CPU-bound server.
func TestKindsOfServer(t *testing.T) {
	rig.Binary(t, "ocssim")
	tb := newTable(t)
	storm := func(n *network, times float64, flags string) stretch {
		return between(settled, stepEnd, n.client(stepEnd, "%s %s", step(capacity, times), flags))
	}
	t.Run("instant", func(t *testing.T) {
		got := storm(newNetwork(t, 1, "auto", fifoServer+" --instant 0.05"), 10, "")
		tb.atLeast(t, "One request in twenty is answered at once, 10x: goodput", percent(got), 95)
	})
	t.Run("no work", func(t *testing.T) {
		n := newNetwork(t, 1, "auto", fifoServer+" --at-once nor")
		nor := n.client(stepEnd, "--rate 200 --requests nor")
		tb.atLeast(t, "AIR queues and NOR is answered at once, 10x: goodput of AIR", percent(storm(n, 10, "")), 95)
		tb.atMost(t, "The same: NOR shed", between(0, stepEnd, nor).shed(), 0, "%")
	})
	t.Run("agent", func(t *testing.T) {
		n := newNetwork(t, 1, "off", fifoServer, fifoServer)
		agent := n.bridges[0]
		n.Protection = "auto"
		n.bridges = []*rig.Bridge{n.Bridge("edge."+clientRealm, testnet.Via(agent))}
		calm := n.client(stepEnd, "--rate 250 --destination-host %s", n.servers[1].name)
		got := storm(n, 10, "--destination-host "+n.servers[0].name)
		tb.atLeast(t, "Two servers behind an agent, one at 10x: its goodput", percent(got), 95)
		tb.atMost(t, "The same: shed for the other", between(0, stepEnd, calm).shed(), 0, "%")
	})
	t.Run("costly refusals", func(t *testing.T) {
		got := storm(newNetwork(t, 1, "auto", fifoServer+" --queue 20 --when-full 5012 --refusal-cost 0.1"), 8, "")
		tb.atLeast(t, "It answers 5012 when full, for a tenth of a request's work, 8x: goodput", percent(got), 90)
	})
	t.Run("slow answers", func(t *testing.T) {
		n := newNetwork(t, 1, "auto", "--capacity 100000 --latency 100ms --third-party 0.3 --third-party-delay 2.9s")
		c := n.client(20, "--rate 100 --deadline 4s")
		tb.atMost(t, "No queue, but 30% of the answers take 3 s: shed in the first 10 s", between(0, 10, c).shed(), 1, "%")
		tb.atMost(t, "The same: shed in the next 10 s", between(10, 20, c).shed(), 0, "%")
	})
	t.Run("burst", func(t *testing.T) {
		c := newNetwork(t, 1, "auto", fifoServer).client(5, "--rate 150,2s:30000,2010ms:150")
		tb.atMost(t, "A burst of 300 on top of 0.3x: shed", between(0, 5, c).shed(), 0, "%")
	})
}
