package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
	"github.com/ocsd-project/ocsd/internal/overload/turns"
)

// Decide picks the candidate that the request goes to, or refuses it. A request
// that is not refused must end with Answered or Abandon. After either, Decide may
// be called again to try other candidates; it does not count as a new request.
//
// Reports that hold whatever the path come first: the realm's or the
// Destination-Host's, then this node's own. Then come those of the chosen path,
// from which a request is diverted before it is throttled.
//
// It never blocks, so a burst that protection would have held is sent on, up to a few
// hundred requests. [Transaction.Wait] and [Transaction.DecideOrHold] protect better.
func (t *Transaction) Decide(now time.Time, request *Request, candidates []Candidate) Decision {
	return t.decide(now, request, candidates, limiter.CannotHold)
}

func (t *Transaction) decide(now time.Time, request *Request, candidates []Candidate, mode limiter.Mode) Decision {
	if len(candidates) == 0 {
		return noCandidate
	}
	var r routing
	r.now = now
	r.clock = t.node.clock(now)
	r.request = request
	r.candidates = candidates
	r.client, r.clientRealm = t.origin(request)
	t.serving = candidates[0].Peer == t.node.self
	t.takeTurn(&r)
	first := r.pick(t.node.random)
	var path pathAbatements
	t.findPathAbatements(&r, first, &path)

	if !t.decided {
		t.decided = true
		if by := t.admit(&r, &path); by != nil {
			return t.shed(CauseReport, by.key)
		}
	} else if path.host.flow != nil {
		t.moveTo(path.host.flow)
	}

	r.callersMode = mode
	r.mode = mode
	by, verdict := t.enter(&r, first, &path)
	if by == nil && (verdict == limiter.Sent || r.mode == limiter.SendAnyway) {
		t.countObserved(&r, verdict)
		t.node.turns.Passed(r.clock, t.turn)
		return Decision{Candidate: first}
	}
	return t.findOtherWay(&r, first, by, verdict)
}

// findOtherWay diverts, holds or refuses a request that its first path did not take,
// because of a report or else by the limiter's verdict.
func (t *Transaction) findOtherWay(r *routing, first int, report *keyReports, verdict limiter.Verdict) Decision {
	atFirst := t.place
	firstFlow := t.hostFlow
	var full fullPath
	if report == nil {
		full.note(first, verdict, &atFirst, firstFlow)
	}
	// A full window alone is no reason to leave the weights, or to wake a standby.
	if len(r.candidates) > 1 && (verdict != limiter.Brief || r.mode == limiter.CannotHold) {
		if other := t.divert(r, first, &full); other >= 0 {
			if report == nil {
				t.countDiverted(r.candidates[first].Peer, &atFirst, firstFlow)
			}
			t.node.turns.Passed(r.clock, t.turn)
			return Decision{Candidate: other, Diverted: true}
		}
	}
	if full.verdict == limiter.Sent {
		return t.shed(CauseReport, report.key)
	}
	if full.candidate != first {
		if report == nil {
			t.countDiverted(r.candidates[first].Peer, &atFirst, firstFlow)
		}
		if r.realmRouted() {
			t.moveTo(full.hostFlow)
		}
	}
	t.place = full.place
	t.heldFor = r.candidates[full.candidate].Peer
	if full.verdict == limiter.Brief {
		t.contend(r, turns.Brief)
	} else {
		t.contend(r, turns.Lasting)
	}
	t.held = Decision{Candidate: full.candidate, Diverted: full.candidate != first}
	if r.mode == limiter.CanHold {
		return Decision{Candidate: t.held.Candidate, Diverted: t.held.Diverted, Held: true}
	}
	t.place.TurnAway()
	return t.shedLimited()
}

// routing is what one call of Decide works on.
type routing struct {
	now         time.Time
	clock       time.Duration
	request     *Request
	candidates  []Candidate
	client      name
	clientRealm []byte
	// callersMode says whether the caller can hold a request. mode is what the last limiter
	// was asked with: the same, or SendAnyway if that hop is only observed.
	mode, callersMode limiter.Mode
}

func (r *routing) realmRouted() bool { return len(r.request.DestinationHost) == 0 }

// pathAbatements come from the reports that depend on the next hop: its peer report,
// and for a realm-routed request its host report.
type pathAbatements struct{ host, peer abatement }

func (p *pathAbatements) loss() float64 { return max(p.host.loss, p.peer.loss) }

func (t *Transaction) findPathAbatements(r *routing, candidate int, path *pathAbatements) {
	n := t.node
	to := r.candidates[candidate].Peer
	host := &subject{doic.Host, t.app, to.name}
	if r.realmRouted() || r.candidates[candidate].Server && n.findReports(host) != nil {
		// The client cannot know which host it will be, so it has abated nothing for it.
		t.findAbatement(r.now, &path.host, host, r.client, r.clientRealm, 0)
	}
	peer := &subject{doic.Peer, t.app, to.name}
	if to != n.self && n.findReports(peer) != nil {
		t.findAbatement(r.now, &path.peer, peer, n.identity, n.realm.bytes, 0)
	}
}

func (t *Transaction) findAbatement(now time.Time, a *abatement, about *subject, client name, clientRealm []byte, features doic.Feature) {
	a.reports = t.node.findReports(about)
	a.flow = t.flow(now, about, client, clientRealm)
	a.compute(now, features)
}

// findEndAbatements fills in the abatements that hold whatever the path: that of
// the destination, and that of this node's own peer report.
func (t *Transaction) findEndAbatements(r *routing, destination, own *abatement) {
	about := subject{doic.Realm, t.app, name{}}
	if r.realmRouted() {
		about.name = t.node.name(r.request.DestinationRealm)
	} else {
		about.kind = doic.Host
		about.name = t.node.name(r.request.DestinationHost)
	}
	destinationFeatures := t.features
	if r.request.HostRemoved {
		destinationFeatures = 0
	}
	t.findAbatement(r.now, destination, &about, r.client, r.clientRealm, destinationFeatures)
	if t.from != nil {
		features := t.features
		if features&doic.FeaturePeerReport == 0 {
			features = 0
		}
		t.findAbatement(r.now, own, &subject{doic.Peer, t.app, t.node.identity}, t.from.name, nil, features)
	}
}

// admit counts a new request, and applies the reports that hold whatever the path.
// It returns the one that refuses the request, or nil.
func (t *Transaction) admit(r *routing, path *pathAbatements) *keyReports {
	var destination, own abatement
	t.findEndAbatements(r, &destination, &own)
	ends := [...]*abatement{&destination, &own}
	for _, a := range ends {
		t.abated = max(t.abated, a.byClient)
		if !a.byRate {
			t.withheld = max(t.withheld, a.byClient)
		}
	}
	t.keepFlows(r, &destination, &own, path)
	for _, a := range [...]*abatement{&destination, &own, &path.host} {
		if a.flow != nil {
			a.flow.offer(t.withheld, a.algorithm)
			if t.priority <= limiter.Urgent {
				a.flow.urgent.Add(1)
			}
		}
	}
	t.lossOnly = t.features&^(doic.FeatureLoss|doic.FeaturePeerReport) != 0 && t.realmReportsLoss(r)

	for _, a := range ends {
		if t.abates(r, a, t.abated) {
			return a.reports
		}
		t.abated = max(t.abated, a.loss)
	}
	return nil
}

// keepFlows remembers the flows in which the request's answer or refusal will be counted.
func (t *Transaction) keepFlows(r *routing, destination, own *abatement, path *pathAbatements) {
	t.hostFlow = destination.flow
	t.peerFlow = own.flow
	if r.realmRouted() {
		t.hostFlow = path.host.flow
		t.realmFlow = destination.flow
	}
}

// realmReportsLoss reports whether the answer will carry a realm report of ocsd
// that exists only as a percentage. An answer has one algorithm for host and realm.
func (t *Transaction) realmReportsLoss(r *routing) bool {
	s := t.node.findReports(&subject{doic.Realm, t.app, t.node.name(r.request.DestinationRealm)})
	if s == nil {
		return false
	}
	report := s.issued.Load()
	return report.onWire(r.now) && !report.ended() && !report.offersRate
}

// enter tries the request's first path. It returns the report that stops it there, or
// else the verdict of the limiter.
func (t *Transaction) enter(r *routing, candidate int, path *pathAbatements) (*keyReports, limiter.Verdict) {
	if path.peer.flow != nil {
		path.peer.flow.offer(t.withheld, path.peer.algorithm)
	}
	earlier := t.abated
	for _, a := range [...]*abatement{&path.host, &path.peer} {
		if t.abates(r, a, earlier) {
			return a.reports, limiter.Overloaded
		}
		earlier = max(earlier, a.loss)
	}
	return nil, t.passLimiter(r, r.candidates[candidate].Peer)
}

// shed counts the request as refused for overload, and returns that decision.
func (t *Transaction) shed(cause Cause, key doic.Key) Decision {
	t.counted = true
	for _, f := range [...]*flow{t.hostFlow, t.realmFlow, t.peerFlow} {
		if f != nil {
			f.shed.Add(1)
		}
	}
	// If this node is a server that the client did not name, another might take the request.
	return refusal(cause, key, t.serving && t.realmFlow != nil)
}
