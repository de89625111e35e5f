package api

import (
	"time"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// The bounds of a trace, which docs/ocsd.md states.
const (
	DefaultTraceDuration = time.Minute
	MaxTraceDuration     = 15 * time.Minute
	// TraceLinesPerNode and TraceLines are lines a second, of one node and of all.
	TraceLinesPerNode = 100
	TraceLines        = 1000

	maxSubscriberBytes = 256
	maxSessionBytes    = 1024
)

// CheckTrace checks a request, and returns how long the trace lasts. Its errors are
// logged, so they repeat neither the subscriber nor the session.
func CheckTrace(request *ocsv1.TraceRequest) (time.Duration, error) {
	filter := request.GetFilter()
	if filter.GetSubscriber()+filter.GetSession()+filter.GetPeer() == "" {
		return 0, Invalid("filter", "give a subscriber, a session or a peer")
	}
	if err := CheckText(filter.GetSubscriber(), maxSubscriberBytes); err != nil {
		return 0, &FieldError{"filter.subscriber", err}
	}
	if err := CheckText(filter.GetSession(), maxSessionBytes); err != nil {
		return 0, &FieldError{"filter.session", err}
	}
	if filter.GetPeer() != "" {
		if err := CheckName("filter.peer", filter.GetPeer()); err != nil {
			return 0, err
		}
	}
	if err := checkDuration(request.GetDuration()); err != nil {
		return 0, err
	}
	duration := DefaultTraceDuration
	if request.GetDuration() != nil {
		duration = request.GetDuration().AsDuration()
	}
	if duration > MaxTraceDuration {
		return 0, Invalid("duration", "%s is longer than %s", duration, MaxTraceDuration)
	}
	return duration, CheckReason(request.GetReason())
}
