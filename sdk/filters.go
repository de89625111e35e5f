package sdk

import (
	"strings"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxFilterCounts bounds the rules that are counted between two messages to ocsd.
// Counts for further ones are added to their rule set without a rule.
const maxFilterCounts = 4096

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
// fleet's totals. rule is a Classifier-ID of the rule set, or empty.
func (n *Node) CountCongestion(ruleSet, rule string, flows, packets uint64) {
	n.mu.Lock()
	defer n.mu.Unlock()
	counts := n.outbox.filterCounts
	id := filterRule{ruleSet, rule}
	if counts[id] == nil && len(counts) >= maxFilterCounts {
		id.rule = ""
	}
	if counts[id] == nil {
		counts[id] = &ocsv1.FilterCount{RuleSet: ruleSet, Rule: strings.ToValidUTF8(id.rule, "?")}
	}
	counts[id].Flows += flows
	counts[id].Packets += packets
}
