package sdk_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// sentOfA lets each client send the host a one request in each of 12 measurements. It returns
// how often a client's flow is sent in the last 8, and checks that each has the right rate.
func (s *stage) sentOfA(clients int) float64 {
	s.Helper()
	request, sent := s.request(legacy, "a"), 0
	for round := range 12 {
		for i := range clients {
			request.OriginHost = fmt.Appendf(nil, "mme%d", i)
			s.send(request)
		}
		s.pass(api.MeasurementInterval)
		for _, f := range s.Poll(s.now).GetMeasurement().GetFlows() {
			if f.GetKey().GetName() != "a" {
				continue
			}
			span := max(time.Duration(f.GetSpanMillis())*time.Millisecond, api.MeasurementInterval)
			if span != time.Duration(f.GetOffered())*api.MeasurementInterval {
				s.Fatalf("measurement %d has %v", round, f)
			}
			if round >= 4 {
				sent++
			}
		}
	}
	return float64(sent) / float64(clients)
}

func TestQuietFlowsOfALargeNodeAreSentOnceASecond(t *testing.T) {
	capacity := &ocsv1.Policy{Key: api.ProtoKey(key(doic.Host, "a")), Capacity: wrapperspb.UInt32(1e6)}
	for name, c := range map[string]struct {
		clients int
		change  func(*stage)
		want    float64
	}{
		"many":               {1000, func(*stage) {}, 2},
		"few":                {100, func(*stage) {}, 8},
		"another's report":   {1000, func(s *stage) { s.set(doic.Host, "b", 10) }, 2},
		"a report":           {1000, func(s *stage) { s.set(doic.Host, "a", 10) }, 8},
		"a capacity":         {1000, func(s *stage) { s.Apply(s.now, &ocsv1.SyncResponse{Policies: []*ocsv1.Policy{capacity}}) }, 8},
		"the released ocsd ": {1000, func(s *stage) { s.Apply(s.now, &ocsv1.SyncResponse{Snapshot: true}) }, 8},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStageOf(t, "dra", sdk.ProtectionOff)
			s.Apply(s.now, &ocsv1.SyncResponse{Snapshot: true, TakesSpans: true})
			s.Poll(s.now)
			s.sentOfA(c.clients)
			c.change(s)
			if got := s.sentOfA(c.clients); got != c.want {
				t.Errorf("a flow is sent %v times in 2 s; want %v", got, c.want)
			}
		})
	}
}
