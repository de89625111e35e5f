package fleet

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxRules bounds the totals. Further rules are counted under the name other.
	maxRules          = 10_000
	maxRuleNameLength = 255
)

// filterTotals add up the Flow-Count and Packet-Count (RFC 7660) of all nodes.
type filterTotals struct {
	start  time.Time
	totals map[ruleID]ruleCounts
}

type (
	ruleID     struct{ set, rule string }
	ruleCounts struct{ flows, packets uint64 }
)

func newFilterTotals(now time.Time) filterTotals {
	return filterTotals{start: now, totals: map[ruleID]ruleCounts{}}
}

func (t *filterTotals) add(counts []*ocsv1.FilterCount) {
	for _, c := range counts {
		id := ruleID{c.GetRuleSet(), c.GetRule()}
		_, known := t.totals[id]
		if !known && (len(t.totals) >= maxRules || max(len(id.set), len(id.rule)) > maxRuleNameLength) {
			id = ruleID{set: other}
		}
		sum := t.totals[id]
		t.totals[id] = ruleCounts{saturatingSum(sum.flows, c.GetFlows()), saturatingSum(sum.packets, c.GetPackets())}
	}
}

// saturatingSum keeps a client's absurd count from wrapping a total around.
func saturatingSum(a, b uint64) uint64 { return a + min(b, ^a) }

// FilterCounts lists the totals since the Fleet was made.
func (f *Fleet) FilterCounts() *ocsv1.ListFilterCountsResponse {
	f.mu.Lock()
	defer f.mu.Unlock()
	list := &ocsv1.ListFilterCountsResponse{StartTime: timestamppb.New(f.filters.start)}
	for _, id := range slices.SortedFunc(maps.Keys(f.filters.totals), func(a, b ruleID) int {
		return cmp.Or(cmp.Compare(a.set, b.set), cmp.Compare(a.rule, b.rule))
	}) {
		sum := f.filters.totals[id]
		list.Counts = append(list.Counts, &ocsv1.FilterCount{RuleSet: id.set, Rule: id.rule, Flows: sum.flows, Packets: sum.packets})
	}
	return list
}
