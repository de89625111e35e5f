package relay

import (
	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A refusal is an answer of the bridge's own, and what it counts as.
type refusal struct {
	reason metrics.Refusal
	base.Result
}

// sheds reports whether the refusal is one of overload control, rather than a failure.
func (r *refusal) sheds() bool { return r.reason == metrics.Throttled || r.reason == metrics.Limited }

func newRefusal(reason metrics.Refusal, code uint32, text string) *refusal {
	return &refusal{reason, base.Failure(code, text)}
}

var (
	notProxiable   = newRefusal(metrics.NotProxiable, wire.ResultApplicationUnsupported, "the request lacks the P bit, and this agent only relays")
	loop           = newRefusal(metrics.Loop, wire.ResultLoopDetected, "a Route-Record names this agent")
	noDestination  = &refusal{metrics.MalformedRequest, base.Missing(wire.AVPDestinationRealm, "Destination-Realm")}
	unknownRealm   = newRefusal(metrics.UnknownRealm, wire.ResultRealmNotServed, "no route for the Destination-Realm")
	noRoute        = newRefusal(metrics.NoPeer, wire.ResultUnableToDeliver, "no route for this application in the Destination-Realm")
	noHost         = newRefusal(metrics.NoPeer, wire.ResultUnableToDeliver, "the Destination-Host is not connected")
	noPeer         = newRefusal(metrics.NoPeer, wire.ResultUnableToDeliver, "no connected peer can take the request: none has the application, or it has been there")
	serverDown     = newRefusal(metrics.NoPeer, wire.ResultUnableToDeliver, "the session's server is not connected, and no other knows the session")
	queueFull      = newRefusal(metrics.QueueFull, wire.ResultUnableToDeliver, "too many requests are waiting for the next hop")
	timedOut       = newRefusal(metrics.TimedOut, wire.ResultUnableToDeliver, "the next hop did not answer within request_timeout")
	peerLost       = newRefusal(metrics.PeerLost, wire.ResultUnableToDeliver, "the link to the next hop failed")
	closing        = newRefusal(metrics.PeerLost, wire.ResultUnableToDeliver, "this link is closing after a DPR")
	unusableAnswer = newRefusal(metrics.UnusableAnswer, wire.ResultUnableToDeliver, "the next hop's answer was malformed, or larger than limits.message_size")
)

// result is what a refusal says in an application, which may have codes of its own.
func (t *routeTable) result(r *refusal, application uint32) base.Result {
	result := r.Result
	cause := r.reason.String()
	if r.reason == metrics.Throttled && r.Code == wire.ResultTooBusy {
		cause = config.PeerReport
	}
	if code, set := t.ResultCode(application, cause); set {
		result.Code = code
	}
	return result
}

// check returns why a request must not be relayed at all, or nil. The result
// is good until the next call.
func (w *worker) check(from *neighbour, m *wire.View) *refusal {
	if result := base.Check(m); result.Code != wire.ResultSuccess {
		w.malformed = refusal{metrics.MalformedRequest, result}
		if m.Truncated() {
			w.malformed.reason = metrics.OversizedRequest
		}
		return &w.malformed
	}
	switch {
	case m.Flags()&wire.FlagProxiable == 0:
		return notProxiable
	case recorded(m, string(w.table.Identity)):
		return loop
	case from.Dismissed(w.now):
		return closing
	}
	return nil
}

func checkAnswer(m *wire.View) (drop metrics.Drop, bad bool) {
	if m.Truncated() {
		return metrics.OversizedAnswer, true
	}
	return metrics.MalformedAnswer, len(m.Malformed()) > 0
}

// recorded reports whether a Route-Record names the host.
func recorded(m *wire.View, host string) bool {
	for avp := range wire.All(m.RouteRecords()) {
		if avp.Is(wire.AVPRouteRecord) && doic.SameName(avp.Data(), host) {
			return true
		}
	}
	return false
}
