package relay

import (
	"math/rand/v2"
	"slices"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/peer"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
)

// findHops fills w.hops and w.candidates with the links that a request may take
// (RFC 6733 sections 6.1.5 to 6.1.7), or returns why there is none. tried is the
// link that the request went to first, or nil.
func (w *worker) findHops(q *request, tried *neighbour) *refusal {
	w.truncateHops(0)
	why := w.findAnyHops(q, tried)
	if why == nil && q.pinned() && w.hops[0].full(&w.table.Limits) {
		return queueFull
	}
	return why
}

func (w *worker) findAnyHops(q *request, tried *neighbour) *refusal {
	if host := q.DestinationHost(); len(host) > 0 {
		if connected, why := w.findDirectHop(q, host, tried); connected {
			return why
		}
	}
	if q.pinned() {
		return w.findSessionHop(q, tried)
	}
	why := w.findRoutedHops(q, tried)
	if why == nil {
		why = w.spareDrained(q)
	}
	if why == nil && len(w.hops) > 1 {
		w.avoidSick(q)
		w.spareReturning()
		w.placeSession(q)
	}
	return why
}

// findDirectHop offers the links to the host, if it has any that are yet to be tried.
func (w *worker) findDirectHop(q *request, host []byte, tried *neighbour) (connected bool, why *refusal) {
	why = noPeer
	for _, to := range w.linksTo(host) {
		if to.excludedBy(tried) {
			continue
		}
		connected = true
		if w.offer(q, to, sdk.Candidate{Peer: to.overload}) == queueFull {
			why = queueFull
		}
	}
	if len(w.hops) > 0 {
		return true, nil
	}
	return connected, why
}

func (w *worker) findRoutedHops(q *request, tried *neighbour) *refusal {
	host := q.DestinationHost()
	realm := q.DestinationRealm()
	route, known := w.table.route(realm, q.Application())
	// No other server can stand in for a peer of ours, but an agent may reach it.
	agentsOnly := false
	if len(host) > 0 {
		namesTried := tried != nil && doic.SameName(host, tried.Name)
		agentsOnly = namesTried || w.namesPeer(q, host, route)
	}
	if route == nil {
		switch {
		case agentsOnly, len(host) > 0 && len(realm) == 0:
			return noHost
		case len(realm) == 0:
			return noDestination
		case known:
			return noRoute
		default:
			return unknownRealm
		}
	}

	why := noPeer
	if agentsOnly {
		why = noHost
	}
	hops := *route.hops.Load()
	for i := range hops {
		h := &hops[i]
		if h.excludedBy(tried) || (agentsOnly && !h.agent) {
			continue
		}
		candidate := h.candidate
		candidate.Server = !h.agent
		if w.offer(q, h.neighbour, candidate) == queueFull {
			why = queueFull
		}
	}
	if len(w.hops) == 0 {
		return why
	}
	q.route = route
	return nil
}

// namesPeer reports whether a host that is not connected is one of our peers.
//
// A pattern for a whole realm, such as *.example.net, matches the name of a pool of servers
// as well as those of clients. Such a name counts as a peer's only if a route lists it, or if
// the request comes from one of the route's servers, and so is meant for a client.
func (w *worker) namesPeer(q *request, host []byte, route *route) bool {
	rule := w.table.Declared(host)
	switch {
	case rule == nil:
		return false
	case !rule.Identity.CoversRealm(q.DestinationRealm()), len(rule.Connect) > 0, route == nil:
		return true
	}
	return w.table.Routed(host) || route.has(q.from.Name)
}

// excludedBy reports whether a request that went to tried must keep off this link. If that
// link failed, the peer's other links may serve. If it is open, the peer itself refused.
func (n *neighbour) excludedBy(tried *neighbour) bool {
	if tried == nil {
		return false
	}
	return n == tried || (n.Name == tried.Name && tried.State() == peer.Open)
}

// offer adds a link to the candidates, or returns why it cannot be one. A peer with
// several links is one candidate, by the link that is least busy.
func (w *worker) offer(q *request, to *neighbour, candidate sdk.Candidate) *refusal {
	switch {
	case to.Name == q.from.Name, !to.supports(q.Application()), recorded(&q.View, to.Name):
		return noPeer
	case to.full(&w.table.Limits) && !q.pinned(): // A full queue is no reason to leave a session's server.
		return queueFull
	}
	sibling := -1
	if to.rule.Load().Links > 1 {
		sibling = slices.IndexFunc(w.hops, func(other *neighbour) bool { return other.Name == to.Name })
	}
	if sibling < 0 {
		w.hops = append(w.hops, to)
		w.candidates = append(w.candidates, candidate)
	} else if to.lessBusy(w.hops[sibling]) {
		w.hops[sibling] = to
		w.candidates[sibling] = candidate
	}
	return nil
}

// moveHop overwrites the hop at one index with that at another.
func (w *worker) moveHop(from, to int) {
	w.hops[to] = w.hops[from]
	w.candidates[to] = w.candidates[from]
}

func (w *worker) truncateHops(length int) {
	w.hops = w.hops[:length]
	w.candidates = w.candidates[:length]
}

// lessBusy decides a tie at random, so that quiet links share the traffic too.
func (n *neighbour) lessBusy(other *neighbour) bool {
	difference := n.pending.count.Load() - other.pending.count.Load()
	return difference < 0 || (difference == 0 && rand.N(2) == 0)
}
