//go:build compat

package compat

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// A mix is the version of ocsd, and that of the bridge and ocsctl beside it.
type mix struct{ ocsd, others version }

var upgrades = []mix{{ocsd: today, others: released}, {ocsd: released, others: today}}

func (m mix) String() string { return fmt.Sprintf("%s ocsd, %s bridge and ocsctl", m.ocsd, m.others) }

// TestEveryMixWorksAndShowsWhatTheReleaseDid runs one scenario on the release
// alone, notes its JSON keys, metrics and routes, and expects them all from
// today's binaries and from both halves of a rolling upgrade.
func TestEveryMixWorksAndShowsWhatTheReleaseDid(t *testing.T) {
	promised := surface{}
	if !t.Run("the release alone", func(t *testing.T) {
		n, look := operate(t, mix{released, released})
		look()
		promised = n.seen
		expectDocumentedMetrics(t, promised)
		t.Logf("noted %d JSON keys, metrics, labels and routes", len(promised))
	}) {
		return
	}
	for _, m := range append([]mix{{today, today}}, upgrades...) {
		t.Run(m.String(), func(t *testing.T) {
			t.Parallel()
			n, look := operate(t, m)
			// Some keys show only in a second with traffic.
			rig.Eventually(t, func() error {
				look()
				return n.seen.covers(promised)
			})
		})
	}
}

// operate takes a network through every kind of state. It returns a function that
// sends traffic, and adds all that the network then shows to its surface.
func operate(t *testing.T, m mix) (n *network, look func()) {
	t.Helper()
	n = newNetwork(t, m.ocsd, m.others)
	bridge := n.bridge(m.others, dra1)
	c := n.client("c1", bridge)
	// The second bridge is of ocsd's version, so that an upgrade has both.
	neighbour := n.client("c2", n.bridge(m.ocsd, dra2))

	n.setReports(c)
	c.awaitShareOfRate()
	n.watchReports()
	n.learnReport(c, rig.S6a)
	neighbour.awaitResult(throttled, rig.S6a, hss2)
	n.learnReport(neighbour, rig.Gy)
	c.awaitResult(throttled, rig.Gy, hss2)
	n.setPolicies()
	n.setRuleSets()
	n.expectRuleSet(c)
	n.countFlows(c)
	n.setAndRemove(c)

	// The release may still show traffic of the steps above, so each look repeats
	// every kind of it.
	send := func() {
		c.ask(rig.Gx, speaksRate)
		c.ask(rig.S6a, speaksLoss, rig.ToHost(hss1))
		c.ask(rig.S6a, rig.ToHost(hss1))
	}
	routes := releasedRoutes(t)
	return n, func() {
		rig.Await(t, "the client's traffic in ocsctl top", func() bool {
			send()
			return n.lists("top", "clients", row{"name": c.Host, "application": "gx", "algorithm": "rate"})
		})
		for _, command := range []string{"status", "node list", "peer list", "report list", "report history", "filter list", "export", "version"} {
			send()
			n.ctl(command)
		}
		n.ctl("explain", "--app", "s6a", "--realm", rig.Realm, "--host", hss1)
		n.ctl("explain", "--app", "gx", "--realm", rig.Realm, "--from", c.Host)
		n.seen.addHTTP(t, "ocsd", n.ocsd.HTTP, routes)
		n.seen.addHTTP(t, "ocsbridge", bridge.HTTP, routes)
	}
}

func (n *network) watchReports() {
	n.t.Helper()
	watch := rig.Start(n.t, n.ocsctl.binary(n.t, "ocsctl"), n.ctlArgs("report watch")...)
	watch.AwaitOutput(hss1, `"event"`)
	watch.Kill()
	for line := range strings.Lines(watch.Output()) {
		if strings.Contains(line, hss1) {
			rig.Check(n.t, n.seen.addJSON("ocsctl report watch", line))
		}
	}
}

// The detector in ocsd works from what the limiter in a bridge measures, so the
// two must agree across versions.
func TestOverloadIsReportedDuringAnUpgrade(t *testing.T) {
	for _, m := range upgrades {
		t.Run(m.String(), func(t *testing.T) {
			t.Parallel()
			n := newNetwork(t, m.ocsd, m.others)
			ocssim := released.binary(t, "ocssim")
			server := "tcp://" + rig.FreeAddress(t)
			rig.Start(t, ocssim, "server", "--listen", server, "--identity", hss1, "--capacity", "100", "--latency", "20ms")
			bridge := n.startBridge(m.others, dra1, fmt.Sprintf(`peers: [{identity: "*.mme.example.net"}, {identity: %[1]s, connect: %[2]q}]
routes: [{realm: example.net, peers: [%[1]s]}]
`, hss1, server), hss1)
			rig.Start(t, ocssim, "client", "--connect", bridge.URL, "--rate", "50,2s:500", "--duration", rig.Patience.String())
			n.awaitListed("report list", "reports", row{"source": "automatic", "state": "active"})
			rig.Await(t, "the bridge to have the report", func() bool {
				return rig.Metric(t, bridge.HTTP, "ocsbridge_reports_active", `source="ocsd"`) > 0
			})
		})
	}
}
