package sdk

import (
	"math"

	"github.com/ocsd-project/ocsd/internal/diameter/creditcontrol"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

type filterRule struct{ ruleSet, rule string }

type ruleSet struct {
	rules *ocsv1.RuleSet
	ids   map[string]string // each to itself, so that a caller's copy need not be kept
}

func newRuleSet(rules *ocsv1.RuleSet) ruleSet {
	set := ruleSet{rules, map[string]string{}}
	for id := range creditcontrol.RuleIDs(rules.GetQosResources()) {
		set.ids[string(id)] = string(id)
	}
	return set
}

func (n *Node) ruleSet(name string) ruleSet {
	if sets := n.ruleSets.Load(); sets != nil {
		return (*sets)[name]
	}
	return ruleSet{}
}

// RuleSet returns the congestion filter rules of a name, or nil. The result must
// not be changed. Package congestion decodes it.
func (n *Node) RuleSet(name string) *ocsv1.RuleSet { return n.ruleSet(name).rules }

// CountCongestion adds a client's Flow-Count and Packet-Count (RFC 7660) to the
// fleet's totals. If rule is not a Classifier-ID of the rule set, they count for
// the set as a whole, so that a client cannot make up rules.
func (n *Node) CountCongestion(ruleSet, rule string, flows, packets uint64) {
	key := filterRule{ruleSet, n.ruleSet(ruleSet).ids[rule]}
	n.mu.Lock()
	defer n.mu.Unlock()
	count := n.outbox.filterCounts[key]
	if count == nil {
		count = &ocsv1.FilterCount{RuleSet: ruleSet, Rule: key.rule}
		n.outbox.filterCounts[key] = count
	}
	count.Flows += min(flows, math.MaxUint64-count.Flows)
	count.Packets += min(packets, math.MaxUint64-count.Packets)
}
