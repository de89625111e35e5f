package relay

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/creditcontrol"
	"github.com/ocsd-project/ocsd/internal/wire"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// applyRuleSet serves a route's congestion filter rules (RFC 7660 section 5.2):
// it adds up the request's counts, and appends the rules to the answer in w.out.
// Counting waits for the answer because a client repeats a refused request.
func (w *worker) applyRuleSet(q *request, answer *wire.View) {
	if q.Command() != wire.CmdCreditControl || answer.Flags()&wire.FlagError != 0 {
		return
	}
	// Updates name their host, and so have taken no route.
	route, _ := w.plan.route(q.DestinationRealm(), q.Application())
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
		w.node.CountCongestion(set.GetName(), route.ruleID(set, rule), flows, packets)
	})
	if creditcontrol.TakesRules(answer.Message) {
		w.out = wire.AppendAVP(w.out, set.GetQosResources())
		w.metrics.RuleSetsAdded.Add(1)
	}
}

// ruleIDs are the Classifier-IDs of one version of a rule set.
type ruleIDs struct {
	set *ocsv1.RuleSet
	ids map[string]string
}

// ruleID returns id if the set has such a rule, so that a client cannot invent any.
func (r *route) ruleID(set *ocsv1.RuleSet, id []byte) string {
	known := r.ruleIDs.Load()
	if known == nil || known.set != set {
		known = &ruleIDs{set, map[string]string{}}
		for id := range creditcontrol.RuleIDs(set.GetQosResources()) {
			known.ids[string(id)] = string(id)
		}
		r.ruleIDs.Store(known)
	}
	return known.ids[string(id)]
}
