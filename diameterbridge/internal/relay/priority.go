package relay

import (
	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// priority ranks a request as docs/bridge.md says under "Priorities".
func (w *worker) priority(q *request) doic.Priority {
	usual := doic.Classify(doic.Application(q.Application()), q.Command(), q.RequestType())
	if usual == doic.PriorityDefault && q.session.opens() {
		usual = doic.PriorityNewSession
	}
	trusted := q.from.trustsPriority(&q.View)
	rule := w.table.priorityRule(q.Message, trusted, usual)
	if trusted {
		ruleTestsAVP := rule != nil && rule.AVP != nil
		if !ruleTestsAVP && w.emergencies.Recognize(&q.View, w.table.EmergencyAPNs, w.now) {
			return doic.PriorityEmergency
		}
		ruleIgnoresDRMP := rule != nil && rule.IgnoreDRMP
		if drmp, hasDRMP := q.DRMP(); hasDRMP && !ruleIgnoresDRMP {
			return doic.Priority(drmp)
		}
	}
	if rule != nil {
		return rule.Priority
	}
	return usual
}

// priorityRule returns the first rule that matches, or nil. An untrusted peer
// cannot raise its priority by an AVP that a rule asks for.
func (t *routeTable) priorityRule(m wire.Message, trusted bool, usual doic.Priority) *config.PriorityRule {
	for i := range t.Priorities {
		rule := &t.Priorities[i]
		raisesByAVP := rule.AVP != nil && rule.Priority < usual // A lower number is more urgent.
		if (trusted || !raisesByAVP) && rule.Matches(m) {
			return rule
		}
	}
	return nil
}

// trustsPriority reports whether to believe the priority of a message from the peer.
func (n *neighbour) trustsPriority(m *wire.View) bool {
	trust := n.rule.Load().TrustPriority
	if trust == config.TrustOwn {
		return m.RouteRecords() == nil && doic.SameName(m.OriginHost(), n.Name)
	}
	return trust == config.TrustAll
}

// appendRelayed appends a message without the AVPs that end at the bridge: those of
// overload control, and a DRMP that is not trusted (RFC 7944 section 12.3) or that the
// receiver would not know.
func appendRelayed(dst []byte, m *wire.View, from, to *neighbour) []byte {
	if from.trustsPriority(m) && to.rule.Load().TakesOverloadAVPs() {
		return m.AppendStripped(dst)
	}
	return m.AppendStrippedWithoutDRMP(dst)
}
