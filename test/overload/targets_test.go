//go:build bench

package overload

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/test/rig"
)

// mixed starts a legacy, a loss and a rate client, each with the given flags.
func (n *network) mixed(seconds int, flags string) (clients []client) {
	for _, doic := range []string{"off", "loss", "rate"} {
		clients = append(clients, n.client(seconds, "%s --doic %s", flags, doic))
	}
	return clients
}

// reportsOn counts the reports of a type that are in force or have lately ended.
func (n *network) reportsOn(kind string) float64 {
	var count float64
	for line := range strings.Lines(n.OCSD.Ctl("report", "list")) {
		if strings.HasPrefix(line, kind+" ") {
			count++
		}
	}
	return count
}

func (tb *table) served(t *testing.T, name string, s stretch, capacity float64, unloadedMS float64) {
	tb.atLeast(t, name+": goodput", 100*s.goodput()/capacity, 95)
	tb.atMost(t, name+": p99 above unloaded", s.p99-unloadedMS, 100, " ms")
}

func TestProtection(t *testing.T) {
	rig.Binary(t, "ocssim")
	tb := newTable(t)
	t.Run("storm", func(t *testing.T) {
		n := newNetwork(t, 3, "auto", fifoServer)
		clients := n.mixed(18, step(capacity/3, 10)+",8s:80")
		tb.served(t, "Step from 0.5x to 10x, after 2 s", between(settled, stepEnd, clients...), capacity, latencyMS)
		if n.reportsOn("realm") == 0 {
			t.Error("ocsctl lists no realm report")
		}
		tb.atMost(t, "Storm ends: shed after 6 s", between(14, 18, clients...).shed(), 0, "%")
	})
	t.Run("cold start", func(t *testing.T) {
		n := newNetwork(t, 3, "auto", fifoServer)
		loss, rate := n.client(6, "--rate 2500 --doic loss"), n.client(6, "--rate 2500 --doic rate")
		got := between(2, 6, loss, rate)
		tb.served(t, "Cold start into 10x, after 2 s", got, capacity, latencyMS)
		tb.atMost(t, "DOIC clients at 10x send", float64(got.Sent)/got.seconds/capacity, 1.3, "x")
	})
	t.Run("busy", func(t *testing.T) {
		n := newNetwork(t, 3, "auto", fifoServer)
		tb.atMost(t, "Poisson load at 0.8x: shed", between(0, 15, n.mixed(15, "--rate 133.4")...).shed(), 0.1, "%")
		tb.atMost(t, "Poisson load at 0.8x: reports", n.reportsOn("host")+n.reportsOn("realm"), 0, "")
	})
	t.Run("capacity", func(t *testing.T) {
		n := newNetwork(t, 3, "auto", "--capacity 500,8s:250,16s:500 --latency 10ms")
		// The server's seconds began before the clients' did, and by less than one more.
		early := len(samples[live.ServerSample](t, n.servers[0].Process))
		clients := n.mixed(23-early, "--rate 333")
		tb.served(t, "Capacity halves, after 3 s", between(11-early, 15-early, clients...), capacity/2, 2*latencyMS)
		tb.served(t, "Capacity returns, after 3 s", between(19-early, 23-early, clients...), capacity, latencyMS)
	})
	t.Run("degraded", func(t *testing.T) {
		n := newNetwork(t, 3, "auto", fifoServer, "--capacity 500,5s:125 --latency 10ms")
		tb.atMost(t, "One of two servers degrades: refused", between(0, 15, n.mixed(15, "--rate 150")...).shed(), 1, "%")
		tb.atMost(t, "One of two servers degrades: realm reports", n.reportsOn("realm"), 0, "")
	})
	for _, doic := range []string{"loss", "rate"} {
		t.Run("cheat "+doic, func(t *testing.T) {
			n := newNetwork(t, 3, "auto", fifoServer)
			honest, cheat := n.client(10, "--rate 2000 --doic %s", doic), n.client(10, "--rate 2000 --doic %s --cheat", doic)
			part := between(3, 10, honest).goodput() / between(3, 10, honest, cheat).goodput()
			tb.atLeast(t, fmt.Sprintf("Two %s clients at 4x, one cheats: the other's part", doic), 100*part, 45)
		})
	}
	t.Run("urgent", func(t *testing.T) {
		n := newNetwork(t, 3, "auto", fifoServer)
		n.mixed(13, step(capacity/3, 10))
		got := between(0, 13, n.client(13, "--rate 100 --priority 0"))
		lost := got.Withheld + got.Unsent + got.Refused + got.Failed + got.Late
		tb.atLeast(t, "Urgent traffic at 0.2x, through the onset of a 10x storm: served", 100*float64(got.Good)/float64(got.Good+lost), 99.9)
	})
	t.Run("no ocsd", func(t *testing.T) {
		n := newNetwork(t, 3, "auto", fifoServer)
		clients := n.mixed(20, step(capacity/3, 10))
		clients[0].await(4)
		n.OCSD.Kill()
		tb.atLeast(t, "ocsd down during a storm: goodput", percent(between(4, 20, clients...)), 90)
	})
}
