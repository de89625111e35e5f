package sdk

import (
	"strings"

	"github.com/ocsd-project/ocsd/internal/creditcontrol"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

type filterRule struct{ ruleSet, rule string }

// RuleSet returns the congestion filter rules of a name, or nil. The result must
// not be changed. Package congestion decodes it.
func (n *Node) RuleSet(name string) *ocsv1.RuleSet {
	if sets := n.ruleSets.Load(); sets != nil {
		return (*sets)[name]
	}
	return nil
}

// CountCongestion adds a client's Flow-Count and Packet-Count (RFC 7660) to the
// fleet's totals. If rule is not a Classifier-ID of the rule set, they count for
// the set as a whole, so that a client cannot make up rules.
func (n *Node) CountCongestion(ruleSet, rule string, flows, packets uint64) {
	counted := ""
	for known := range creditcontrol.RuleIDs(n.RuleSet(ruleSet).GetQosResources()) {
		if string(known) == rule {
			counted = rule
			break
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	count := n.outbox.filterCounts[filterRule{ruleSet: ruleSet, rule: counted}]
	if count == nil { // The clone lets a caller keep rule on its stack.
		count = &ocsv1.FilterCount{RuleSet: ruleSet, Rule: strings.Clone(counted)}
		n.outbox.filterCounts[filterRule{ruleSet: ruleSet, rule: count.Rule}] = count
	}
	count.Flows += flows
	count.Packets += packets
}
