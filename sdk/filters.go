package sdk

import (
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
	id := filterRule{ruleSet: ruleSet}
	for known := range creditcontrol.RuleIDs(n.RuleSet(ruleSet).GetQosResources()) {
		if string(known) == rule {
			id.rule = rule
			break
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	counts := n.outbox.filterCounts
	if counts[id] == nil {
		counts[id] = &ocsv1.FilterCount{RuleSet: ruleSet, Rule: id.rule}
	}
	counts[id].Flows += flows
	counts[id].Packets += packets
}
