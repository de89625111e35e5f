package page

import (
	"fmt"
	"slices"

	"github.com/ocsd-project/ocsd/internal/api/view"
)

// While requests are shed, failures lead the verdict only from this part of what is sent on.
const notableFailures = 0.05

// A verdict is the state of the fleet in a few words. Its tone is good, warn, bad or empty.
type verdict struct {
	Tone string `json:"tone"`
	Text string `json:"text"`
}

func verdictOf(top view.Top, nodes []view.Node, peers []view.Peer) verdict {
	t := top.Total
	demand := t.Offered + t.Withheld
	abated := t.Shed + t.Withheld
	failing := t.Failed >= view.Noticeable && len(top.Failures) > 0
	switch {
	case failing && t.Served < view.Noticeable:
		return verdict{"bad", "Nothing is served: " + top.Failures[0].Text}
	case failing && (abated < 1 || t.Failed >= notableFailures*(t.Failed+t.Served)):
		return verdict{"bad", fmt.Sprintf("Failing %s of the requests: %s", share(t.Failed, t.Offered), top.Failures[0].Text)}
	case abated >= 1 && len(top.InForce()) == 0 && len(top.Easing()) > 0:
		return verdict{"bad", fmt.Sprintf("Shedding %s of the demand while an ended report eases off", share(abated, demand))}
	case abated >= 1:
		return verdict{"bad", fmt.Sprintf("Shedding %s of the demand", share(abated, demand))}
	}
	return verdictWithoutLoss(top, nodes, peers)
}

func verdictWithoutLoss(top view.Top, nodes []view.Node, peers []view.Peer) verdict {
	refusing := slices.IndexFunc(top.Targets, mostlyErrors)
	down := slices.IndexFunc(peers, unreachable)
	sick := slices.IndexFunc(peers, func(p view.Peer) bool { return p.State == view.LinkSick })
	inForce := len(top.InForce())
	switch {
	case len(top.Symptoms()) > 0:
		return verdict{"warn", "A server is overloaded"}
	case refusing >= 0:
		target := top.Targets[refusing]
		return verdict{"warn", fmt.Sprintf("%s answers mostly %s", target.Name, target.Results[0].Title())}
	case down >= 0:
		return verdict{"warn", fmt.Sprintf("%s has no link to %s", peers[down].Node, peers[down].Name)}
	case sick >= 0:
		return verdict{"warn", fmt.Sprintf("%s is sick, and %s routes around it", peers[sick].Name, peers[sick].Node)}
	case inForce == 1:
		return verdict{"warn", "1 report in force"}
	case inForce > 1:
		return verdict{"warn", fmt.Sprintf("%d reports in force", inForce)}
	case len(nodes) == 0:
		return verdict{"", "No node is connected"}
	case slices.ContainsFunc(nodes, func(n view.Node) bool { return !n.Connected }): // Its traffic is not seen.
		return verdict{"warn", "A node is gone"}
	}
	return verdict{"good", "Nothing is shed"}
}

// unreachable reports whether a node dials the peer in vain, or its link has gone silent.
// A client that has left is no fault of the network.
func unreachable(p view.Peer) bool {
	return p.LastError != "" && (p.State == "connecting" || p.State == "suspect")
}

// mostlyErrors reports whether one code other than success is in most of a server's answers.
// A few answers prove nothing.
func mostlyErrors(t view.Target) bool {
	const few = 5
	return len(t.Results) > 0 && t.Results[0].Answers > max(few, t.Served/2)
}

func share(part, whole float64) string {
	percent := 100 * part / max(part, whole)
	if percent < 1 {
		return "under 1%"
	}
	return fmt.Sprintf("%.0f%%", percent)
}
