package relay

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxTracedName is the length of the longest valid name.
const maxTracedName = 255

// A history records what happened to a request. Only traces read it.
type history struct {
	arrived  time.Time
	to       *neighbour // the latest that it was sent to
	diverted bool
	// first is set if it was sent again, for the reason retry.
	first *neighbour
	retry metrics.Retry
}

// trace offers the running traces a transaction whose answer is in w.out. Either that is
// a refusal, or it came from origin.
func (w *worker) trace(q *request, refused *refusal, origin []byte) {
	var next string
	if q.history.to != nil {
		next = q.history.to.Name
	}
	client := q.OriginHost()
	for _, t := range w.node.Traces() {
		if !t.Wants(w.now, q.Message, q.from.Name, next, string(client), string(origin), string(q.DestinationHost()), w.shedFor(refused)) {
			continue
		}
		line := &ocsv1.TraceLine{
			Time: timestamppb.New(q.history.arrived), Latency: durationpb.New(max(0, w.now.Sub(q.history.arrived))),
			Client: cmp.Or(printable(client), q.from.Name), Server: cmp.Or(printable(origin), next),
			ApplicationId: q.Application(), CommandCode: q.Command(), ResultCode: base.ResultCode(w.out),
		}
		line.Decision, line.Reason = w.explain(q, refused)
		t.Add(line)
	}
}

// shedFor names the host that a request was kept from, whose trace should show that.
func (w *worker) shedFor(refused *refusal) string {
	if refused == nil || !refused.sheds() {
		return ""
	}
	return w.throttled.Key.Name
}

var retryReasons = map[metrics.Retry]string{
	metrics.Busy:           "%s answered 3004",
	metrics.Failover:       "the link to %s failed",
	metrics.UnknownSession: "%s did not know the session",
}

func (w *worker) explain(q *request, refused *refusal) (decision, reason string) {
	switch {
	case refused != nil && refused.sheds():
		return "shed", string(w.throttled.AppendMessage(nil)) // The client may have been told less.
	case refused != nil:
		return "failed", string(refused.Text)
	case q.history.first != nil:
		return "retried", fmt.Sprintf(retryReasons[q.history.retry], q.history.first.Name)
	}
	decision = "sent"
	switch {
	case q.history.diverted:
		decision = "diverted"
		reason = "its first choice was overloaded"
	case q.pinned() && len(q.DestinationHost()) == 0:
		reason = "to its session's server"
	case q.route == nil:
		reason = "to its Destination-Host"
	default:
		reason = "by the route for " + string(q.route.Realm)
	}
	if waited := q.sent.Sub(q.history.arrived).Round(time.Millisecond); waited > 0 {
		reason += fmt.Sprintf(", after %s in the bridge's queue", waited)
	}
	return decision, reason
}

// printable makes a name from a message fit for a protobuf string.
func printable(name []byte) string {
	return strings.ToValidUTF8(string(name[:min(len(name), maxTracedName)]), "?")
}
