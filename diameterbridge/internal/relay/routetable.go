package relay

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/health"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/sdk"
)

// A routeTable is a configuration with its routes, indexed by realm
// (RFC 6733 section 2.7).
type routeTable struct {
	*config.Config
	local       base.Identity
	routes      []*route
	byRealm     config.Index[[]*route] // those that name applications first
	hasRuleSets bool
	hasTimeouts bool // some route has a request_timeout of its own
}

type route struct {
	*config.Route
	hops    atomic.Pointer[[]hop] // its open links
	retries retryBudget
	health  *health.Route
}

type hop struct {
	*neighbour
	candidate sdk.Candidate
	agent     bool // there are hosts behind it
}

func newRouteTable(c *config.Config) *routeTable {
	t := &routeTable{Config: c, local: c.Local().Identity}
	for i := range c.Routes {
		r := &route{Route: &c.Routes[i], health: new(health.Route)}
		r.hops.Store(new([]hop))
		t.routes = append(t.routes, r)
		t.hasRuleSets = t.hasRuleSets || r.RuleSet != ""
		t.hasTimeouts = t.hasTimeouts || r.RequestTimeout != 0
		if others := t.byRealm.Get(r.Realm); len(r.Applications) == 0 {
			t.byRealm.Set(r.Realm, append(others, r))
		} else {
			t.byRealm.Set(r.Realm, slices.Insert(others, 0, r))
		}
	}
	return t
}

// place puts a link in its routes, or takes it out.
func (t *routeTable) place(n *neighbour, open bool) {
	rule := t.Peer(n.Name)
	for _, r := range t.routes {
		weight, member := r.Weight(n.Name)
		if !member {
			continue
		}
		hops := slices.DeleteFunc(slices.Clone(*r.hops.Load()), func(h hop) bool { return h.neighbour == n })
		if open && rule != nil {
			candidate := sdk.Candidate{Peer: n.overload, Weight: uint32(weight), Standby: weight == 0}
			hops = append(hops, hop{n, candidate, n.agent()})
		}
		r.hops.Store(&hops)
		if !open { // Whatever connects next has a fresh start.
			r.health.Forget(n.Name)
		}
	}
}

// route returns the most specific route for a realm and application, and
// whether the realm has any route at all.
func (t *routeTable) route(realm []byte, application uint32) (found *route, known bool) {
	for routes := range t.byRealm.Matches(realm) {
		for _, r := range routes {
			if r.Carries(application) {
				return r, true
			}
		}
		known = true
	}
	return nil, known
}

// timeout is how long a request may wait for its answer. Its route's holds even if it
// goes straight to its Destination-Host.
func (t *routeTable) timeout(q *request) time.Duration {
	if t.hasTimeouts {
		if r, _ := t.route(q.DestinationRealm(), q.Application()); r != nil && r.RequestTimeout != 0 {
			return r.RequestTimeout
		}
	}
	return t.RequestTimeout
}

func (r *route) has(peer string) bool {
	_, member := r.Weight(peer)
	return member
}
