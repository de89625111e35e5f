package sdk

import (
	"cmp"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
)

// A place is a request's state in the limiter of a next hop.
type place = limiter.Request[*Transaction]

// passLimiter asks a next hop's limiter for room, and takes it if there is any.
func (t *Transaction) passLimiter(r *routing, to *Peer) limiter.Verdict {
	switch t.protectionAt(r, to) {
	case ProtectionAuto:
		r.mode = r.callersMode
	case ProtectionObserve:
		r.mode = limiter.SendAnyway
	case ProtectionOff:
		t.unprotected = true
		to.unprotected.sent.Add(1)
		fallthrough
	default:
		t.to = to
		t.sentAt = r.clock
		return limiter.Sent
	}
	class := limiter.Class{Priority: uint8(t.priority), Modest: t.modest, OverShare: t.overShare, Standing: t.turn.Standing}
	t.place = place{Key: t.limiterKey(r, to), Rank: class.Rank(), Order: t.turn.Position}
	verdict := to.hop.Admit(r.clock, &t.place, r.mode)
	if verdict == limiter.Sent || r.mode == limiter.SendAnyway {
		t.to = to
		t.sentAt = r.clock
		t.inFlight = true
	}
	return verdict
}

// limiterKey tells apart the hosts and realms behind an agent, as far as the request
// does. Their names are those of its flows, which are valid and already copied.
func (t *Transaction) limiterKey(r *routing, to *Peer) limiter.Key {
	target := cmp.Or(t.realmFlow, t.hostFlow).key
	// A server takes the requests for its realm itself. The flow of a malformed name has no key.
	if target.Name == "" || target.Type == doic.Realm && target.Name == to.realm || to == t.node.self {
		target = doic.Key{Type: doic.Host, Application: t.app, Name: to.canonical}
	}
	return limiter.Key{Target: target, Command: r.request.Command}
}

// leaveLimiter frees the request's place in the window.
func (t *Transaction) leaveLimiter(now time.Duration, outcome limiter.Outcome) {
	if t.inFlight {
		t.inFlight = false
		t.place.Done(now, outcome)
	}
	if t.unprotected {
		t.unprotected = false
		t.to.unprotected.end(now-t.sentAt, outcome)
	}
}

// outcomeOf tells the limiter what a result means. Only the codes that an overloaded server
// gives are a sign of load (RFC 7683 section 8). Any other, such as an unknown user, is not.
func outcomeOf(result uint32) limiter.Outcome {
	switch result {
	case wire.ResultTooBusy:
		return limiter.Busy
	case wire.ResultUnableToComply:
		return limiter.Declined
	}
	return limiter.Answered
}

// A fullPath is a candidate whose limiter had no room for a request.
type fullPath struct {
	candidate int
	verdict   limiter.Verdict // Sent if there is no such path
	place     place
	hostFlow  *flow
}

// note keeps the path at which a request has the best chance if it must wait.
func (f *fullPath) note(candidate int, verdict limiter.Verdict, at *place, hostFlow *flow) {
	if f.verdict == limiter.Sent || verdict < f.verdict {
		*f = fullPath{candidate, verdict, *at, hostFlow}
	}
}

// The rest of this file counts what a limiter turns away. ocsd's detector makes its
// automatic reports from those counts.

// countDiverted counts a request that has left a next hop for another.
func (t *Transaction) countDiverted(from *Peer, at *place, hostFlow *flow) {
	at.TurnAway()
	t.countAtHost(from, at, hostFlow)
}

// countAtHost counts a realm-routed request against the next hop's own host, unless
// the limiter that stopped it is that of a realm further away.
func (t *Transaction) countAtHost(next *Peer, at *place, hostFlow *flow) {
	if t.realmFlow != nil && at.Key.Target.Type == doic.Host && at.Key.Target.Name == next.canonical {
		countLimited(hostFlow, at)
	}
}

// countObserved counts a request that observe mode sends against the limiter's verdict.
func (t *Transaction) countObserved(r *routing, verdict limiter.Verdict) {
	if verdict == limiter.Sent {
		return
	}
	t.countAtHost(t.to, &t.place, t.hostFlow)
	if t.realmFlow != nil && t.node.protection.Load().all == ProtectionAuto {
		return // Only this host is observed, and a report on its realm would shed its requests.
	}
	for _, c := range r.candidates {
		if !c.Peer.hop.Overloaded(t.limiterKey(r, c.Peer)) {
			return // It would have been diverted.
		}
	}
	countLimited(cmp.Or(t.realmFlow, t.hostFlow), &t.place)
}

// shedLimited refuses a request that has found no room on any path.
func (t *Transaction) shedLimited() Decision {
	t.countAtHost(t.heldFor, &t.place, t.hostFlow)
	countLimited(cmp.Or(t.realmFlow, t.hostFlow), &t.place)
	return t.shed(CauseLimit, t.place.Key.Target)
}

func countLimited(f *flow, at *place) {
	if !at.Partial() {
		f.limited.Add(1)
	}
}
