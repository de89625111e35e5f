package relay

import (
	"slices"
	"sync/atomic"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/base"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// A plan is a configuration with its routing table (RFC 6733 section 2.7).
type plan struct {
	*config.Config
	local       *base.Local
	routes      []*route
	byRealm     config.Index[[]*route] // those that name applications first
	hasRuleSets bool
}

type route struct {
	*config.Route
	hops    atomic.Pointer[[]hop] // its open links
	retries retryBudget
}

type hop struct {
	*neighbour
	candidate sdk.Candidate
	agent     bool // there are hosts behind it
}

func newPlan(c *config.Config) *plan {
	p := &plan{Config: c, local: base.NewLocal(c)}
	for i := range c.Routes {
		r := &route{Route: &c.Routes[i]}
		r.hops.Store(new([]hop))
		p.routes, p.hasRuleSets = append(p.routes, r), p.hasRuleSets || r.RuleSet != ""
		if others := p.byRealm.Get(r.Realm); len(r.Applications) == 0 {
			p.byRealm.Set(r.Realm, append(others, r))
		} else {
			p.byRealm.Set(r.Realm, slices.Insert(others, 0, r))
		}
	}
	return p
}

// place puts a link in its routes, or takes it out.
func (p *plan) place(n *neighbour, open bool) {
	rule := p.Peer(n.Name)
	for _, r := range p.routes {
		weight, member := r.Weight(n.Name)
		if !member {
			continue
		}
		hops := slices.DeleteFunc(slices.Clone(*r.hops.Load()), func(h hop) bool { return h.neighbour == n })
		if open && rule != nil {
			candidate := sdk.Candidate{Peer: n.overload, Weight: uint32(weight), Standby: weight == 0}
			hops = append(hops, hop{n, candidate, n.Relay || rule.AcceptReports == sdk.AcceptForwarded})
		}
		r.hops.Store(&hops)
	}
}

// route returns the most specific route for a realm and application, and
// whether the realm has any route at all.
func (p *plan) route(realm []byte, application uint32) (found *route, known bool) {
	for routes := range p.byRealm.Matches(realm) {
		for _, r := range routes {
			if r.Carries(application) {
				return r, true
			}
		}
		known = true
	}
	return nil, known
}

func (r *route) has(peer string) bool {
	_, member := r.Weight(peer)
	return member
}

// priority is the request's DRMP (RFC 7944), or else that of the first rule
// that matches, or else the usual one for its kind.
func (p *plan) priority(m *wire.View) doic.Priority {
	drmp, marked := m.DRMP()
	for i := range p.Priorities {
		if rule := &p.Priorities[i]; rule.Matches(m.Application(), m.Command()) {
			if marked && !rule.IgnoreDRMP {
				break
			}
			return rule.Priority
		}
	}
	if marked {
		return doic.Priority(drmp)
	}
	return doic.Classify(doic.Application(m.Application()), m.Command(), m.RequestType())
}
