//go:build compat

package compat

import (
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

func TestReleasedDataDirectoryOpensWhole(t *testing.T) {
	for name, end := range map[string]func(*rig.Process){"stopped": (*rig.Process).Stop, "killed": (*rig.Process).Kill} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := newNetwork(t, released, released)
			bridge := n.bridge(released, dra1)
			c := n.client("c1", bridge)
			n.setReports(c)
			n.learnReport(c, rig.S6a)
			n.setPolicies()
			n.setRuleSets()
			n.setAndRemove(c)
			// A bridge would tell the new ocsd again what it has learned.
			bridge.Kill()
			before := n.stored()

			end(n.ocsd.Process)
			n.startOCSD(today)
			for command, after := range n.stored() {
				if after != before[command] {
					t.Errorf("ocsctl %s printed\n%s\nand with today's ocsd prints\n%s", command, before[command], after)
				}
			}

			// What was stored still has its effect, and can be changed.
			n.ocsctl = today
			c = n.client("c1", n.bridge(today, dra1))
			c.expectReports()
			c.awaitResult(throttled, rig.S6a, hss2)
			n.expectRuleSet(c)
			n.ctl("report end", "host", hss1, "--app", "s6a")
			c.awaitResult(success, rig.S6a, hss1)
		})
	}
}

// stored returns all that ocsd has stored, by the command that prints it. The
// released ocsctl reads both sides, so fields that were added since do not show.
func (n *network) stored() map[string]string {
	n.t.Helper()
	outputs := map[string]string{}
	for _, command := range []string{"report list", "report history", "policy list", "filter list", "export"} {
		outputs[command] = n.ctl(command)
	}
	return outputs
}
