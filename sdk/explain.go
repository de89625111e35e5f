package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

// An Effect is what the reports of one key do to a request.
type Effect struct {
	Key doic.Key
	// Candidate is the index of the next hop that the key belongs to, from which a
	// request is diverted before it is throttled. With -1 it holds on every path.
	Candidate int
	// Client is the share, from 0 to 1, that the client has abated itself.
	Client float64
	// Node is the share of what is left that this node abates.
	Node float64
	// Rate, if HasRate is set, is the client's share of a rate that this node
	// enforces, in requests a second.
	Rate    uint32
	HasRate bool
	// Automatic marks the detector's report. Under it the node sheds only what the
	// server cannot handle, beginning with clients that are past their Rate.
	Automatic bool
}

// Explain returns what the reports would do to a request now, in the order in
// which Decide applies them. Keys without a report are left out. It does not count
// as a request.
func (n *Node) Explain(now time.Time, request *Request, candidates []Candidate) []Effect {
	var t Transaction
	t.Begin(n, request)
	r := routing{now: now, request: request, candidates: candidates}
	r.client, r.clientRealm = t.origin(request)

	var effects []Effect
	add := func(a *abatement, candidate int, earlier float64) float64 {
		if a.reports != nil {
			effects = append(effects, a.effect(candidate, earlier))
		}
		return max(earlier, a.loss)
	}
	var destination, own abatement
	t.findEndAbatements(&r, &destination, &own)
	abated := add(&own, -1, add(&destination, -1, max(destination.byClient, own.byClient)))
	for i := range candidates {
		var path pathAbatements
		t.findPathAbatements(&r, i, &path)
		add(&path.peer, i, add(&path.host, i, abated))
	}
	return effects
}

func (a *abatement) effect(candidate int, earlier float64) Effect {
	e := Effect{Key: a.reports.key, Candidate: candidate, Client: a.byClient, Node: doic.Residual(earlier, a.loss)}
	if r := a.reports.issued.Load(); r != nil {
		e.Automatic = r.advisory
	}
	if r := a.issuedRate; r != nil {
		e.Rate = r.shareOf(a.flow.client).rate
		e.HasRate = true
	}
	if l := a.learnedRate; l != nil && (!e.HasRate || l.Report.Rate < e.Rate) {
		e.Rate = l.Report.Rate
		e.HasRate = true
	}
	return e
}
