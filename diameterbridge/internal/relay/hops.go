package relay

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
)

// findHops fills w.hops and w.candidates with the links that a request may take
// (RFC 6733 sections 6.1.5 to 6.1.7), or returns why there is none.
func (w *worker) findHops(q *request, avoid *neighbour) *refusal {
	w.hops, w.candidates = w.hops[:0], w.candidates[:0]
	host, realm := q.DestinationHost(), q.DestinationRealm()
	if len(host) > 0 {
		if to := w.host(host); to != nil && to != avoid {
			return w.offer(q, to, sdk.Candidate{Peer: to.overload})
		}
	}

	route, known := w.table.route(realm, q.Application())
	// No other server can stand in for a peer of ours, but an agent may reach it.
	agentsOnly := len(host) > 0 && (w.table.Declares(host) || avoid != nil && doic.SameName(host, avoid.Name))
	switch {
	case route != nil:
	case agentsOnly, len(host) > 0 && len(realm) == 0:
		return noHost
	case len(realm) == 0:
		return noDestination
	case known:
		return noRoute
	default:
		return unknownRealm
	}

	why := noPeer
	if agentsOnly {
		why = noHost
	}
	hops := *route.hops.Load()
	for i := range hops {
		if h := &hops[i]; h.neighbour != avoid && (h.agent || !agentsOnly) && w.offer(q, h.neighbour, h.candidate) == queueFull {
			why = queueFull
		}
	}
	if len(w.hops) == 0 {
		return why
	}
	q.route = route
	return nil
}

// offer adds a link to the candidates, or returns why it cannot be one.
func (w *worker) offer(q *request, to *neighbour, candidate sdk.Candidate) *refusal {
	switch {
	case to == q.from, !to.Supports(q.Application()), recorded(&q.View, to.Name):
		return noPeer
	case to.full(&w.table.Limits):
		return queueFull
	}
	w.hops, w.candidates = append(w.hops, to), append(w.candidates, candidate)
	return nil
}
