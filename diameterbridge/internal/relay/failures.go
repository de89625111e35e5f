package relay

import (
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// countFailure lets the fleet's operators see a refusal that is not shedding.
func (w *worker) countFailure(q *request, r *refusal) {
	if r.sheds() {
		return
	}
	about := sdk.Request{
		OriginHost: q.OriginHost(), OriginRealm: q.OriginRealm(),
		DestinationHost: q.DestinationHost(), DestinationRealm: q.DestinationRealm(),
	}
	q.overload.Fail(w.now, &about, failureOf(r.reason))
}

func failureOf(reason metrics.Refusal) ocsv1.Failure {
	switch reason {
	case metrics.QueueFull:
		return ocsv1.Failure_FAILURE_QUEUE_FULL
	case metrics.UnknownRealm:
		return ocsv1.Failure_FAILURE_UNKNOWN_REALM
	case metrics.Loop:
		return ocsv1.Failure_FAILURE_LOOP
	case metrics.NotProxiable, metrics.MalformedRequest, metrics.OversizedRequest:
		return ocsv1.Failure_FAILURE_BAD_REQUEST
	case metrics.TimedOut:
		return ocsv1.Failure_FAILURE_TIMEOUT
	case metrics.PeerLost:
		return ocsv1.Failure_FAILURE_PEER_LOST
	case metrics.UnusableAnswer:
		return ocsv1.Failure_FAILURE_BAD_ANSWER
	default:
		return ocsv1.Failure_FAILURE_NO_PEER
	}
}
