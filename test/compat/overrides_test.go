//go:build compat

package compat

import (
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// The release knows of no override. Its bridge must show as such, and its ocsd must
// neither stumble over a stored one nor take it from a bridge.
func TestOverridesBesideTheRelease(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, today, today)
	n.bridge(released, dra1)
	c := n.client("c1", n.bridge(today, dra2))
	n.awaitListed("node list", "nodes", row{"name": dra2, "obeys_overrides": "true"})
	rig.Await(t, "the released bridge to show as unable", func() bool {
		return strings.Contains(strings.Join(strings.Fields(n.ctl("peer drain", hss1)), ""), `"nodes_applied":1,"nodes_unable":["`+dra1+`"]`)
	})

	n.ocsd.Stop()
	n.startOCSD(released)
	n.awaitListed("peer list", "peers", row{"node": dra2, "name": hss1, "state": "drained"})
	n.awaitListed("node list", "nodes", row{"name": dra2, "obeys_overrides": "false"})
	n.awaitListed("report history", "changes", row{"action": "set override"})
	n.ctl("policy set", "host", hss1, "--capacity", "1000000")
	for range 20 {
		if origin := c.ask(rig.S6a).Origin(); origin != hss2 {
			t.Fatalf("%s answered", origin)
		}
	}
	refusal := rig.Run(t, today.binary(t, "ocsctl"), n.ctlArgs("peer enable", hss1)...)
	if refusal.Status != 1 || !strings.Contains(refusal.Stderr, "older release") {
		t.Errorf("got %+v", refusal)
	}

	n.ocsd.Stop()
	n.startOCSD(today)
	n.awaitListed("override list", "overrides", row{"name": hss1, "mode": "drained"})
}
