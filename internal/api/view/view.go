// Package view is the state as operators see it: the JSON of ocsctl and of the
// status page. Scripts depend on its keys. Names are in lower case, durations
// in seconds, times in RFC 3339, and an empty list is [].
package view

import (
	"math"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Key identifies a report or a policy.
type Key struct {
	Type          string `json:"type"`
	Name          string `json:"name"`
	Application   string `json:"application"`
	ApplicationID uint32 `json:"application_id"`
}

// KeyOf converts a key.
func KeyOf(k *ocsv1.Key) Key {
	key := api.Key(k)
	return Key{key.Type.String(), key.Name, key.Application.String(), k.GetApplicationId()}
}

// Title returns a text such as "host hss1.example.net (s6a)".
func (k Key) Title() string { return k.Type + " " + k.Name + " (" + k.Application + ")" }

// Subject is Title where traffic is shown. There the key of a peer report stands for
// all that crosses one node, and "peer" would be taken for a neighbour of that node.
func (k Key) Subject() string { return k.Label() + " (" + k.Application + ")" }

// Label is Subject without the application.
func (k Key) Label() string {
	if k.Type == doic.Peer.String() {
		return "node " + k.Name
	}
	return k.Type + " " + k.Name
}

// List converts each element, and never returns nil.
func List[From, To any](from []From, convert func(From) To) []To {
	to := make([]To, len(from))
	for i, f := range from {
		to[i] = convert(f)
	}
	return to
}

// UrgentFirst keeps the order within the urgent rows and within the others, so
// that a limit on rows spares the urgent.
func UrgentFirst[Row any](rows []Row, urgent func(Row) bool) []Row {
	sorted := make([]Row, 0, len(rows))
	for _, want := range []bool{true, false} {
		for _, row := range rows {
			if urgent(row) == want {
				sorted = append(sorted, row)
			}
		}
	}
	return sorted
}

// word turns REPORT_STATE_ACTIVE into "active", and an unspecified value into "none".
func word[E interface {
	~int32
	String() string
}](e E) string {
	if e == 0 {
		return "none"
	}
	name := e.String()
	return strings.ToLower(name[strings.LastIndexByte(name, '_')+1:])
}

// timeOf is the zero time for an unset one.
func timeOf(t *timestamppb.Timestamp) time.Time {
	if t == nil {
		return time.Time{}
	}
	return t.AsTime().Truncate(time.Millisecond)
}

// Seconds is a duration.
type Seconds float64

// Duration converts back.
func (s Seconds) Duration() time.Duration {
	return time.Duration(math.Round(float64(s) * float64(time.Second)))
}

func secondsOf(d *durationpb.Duration) Seconds {
	return Seconds(float64(d.AsDuration()) / float64(time.Second))
}

func optionalSeconds(d *durationpb.Duration) *Seconds {
	if d == nil {
		return nil
	}
	return new(secondsOf(d))
}

// perSecond drops the digits that are only noise.
func perSecond(rate float64) float64 { return math.Round(rate*10) / 10 }

// loadPercent turns a Load-Value, which counts down, into how busy its source is.
func loadPercent(value *wrapperspb.UInt32Value) *float64 {
	if value == nil {
		return nil
	}
	return new(math.Round(100 * (1 - float64(min(value.GetValue(), doic.Idle))/doic.Idle)))
}
