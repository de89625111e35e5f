package relay

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/creditcontrol"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// applyRuleSet serves a route's congestion filter rules (RFC 7660 section 5.2):
// it adds up the request's counts, and appends the rules to the answer in w.out.
// Counting waits for the answer because a client repeats a refused request.
func (w *worker) applyRuleSet(q *request, answer *wire.View) {
	if q.Command() != wire.CmdCreditControl || answer.Flags()&wire.FlagError != 0 {
		return
	}
	// Updates name their host, and so have taken no route.
	route, _ := w.table.route(q.DestinationRealm(), q.Application())
	if route == nil || route.RuleSet == "" {
		return
	}
	set := w.node.RuleSet(route.RuleSet)
	if set == nil || set.GetApplicationId() != q.Application() || !doic.SameName(set.GetRealm(), q.DestinationRealm()) {
		if creditcontrol.TakesRules(answer.Message) {
			w.metrics.RuleSetsMissing.Add(1)
		}
		return
	}
	creditcontrol.Counts(q.Message, func(rule []byte, flows, packets uint64) {
		w.node.CountCongestion(set.GetName(), string(rule), flows, packets)
	})
	if creditcontrol.TakesRules(answer.Message) {
		w.out = wire.AppendAVP(w.out, set.GetQosResources())
		w.metrics.RuleSetsAdded.Add(1)
	}
}
