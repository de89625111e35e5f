package fleet

import (
	"math"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// counts are the requests of one second. They are fractions where a
// measurement straddles two seconds.
type counts struct {
	offered, withheld, shed, diverted float64
	answered                          float64 // other than with a protocol error
	declined                          float64 // the part of answered that had 5012
	latency                           float64 // the sum over the answered, in seconds
	failed                            float64
	unrouted                          float64 // the part of failed that had no next hop
}

func countsOf(f *ocsv1.Flow) counts {
	c := counts{
		offered:  float64(f.GetOffered()),
		shed:     float64(f.GetShed()),
		diverted: float64(f.GetDiverted()),
		answered: float64(f.GetServed()),
		latency:  max(0, f.GetTotalLatency().AsDuration().Seconds()),
	}
	if w := f.GetWithheld(); w > 0 && w < math.MaxUint64 { // false for NaN
		c.withheld = w
	}
	return c
}

func (c counts) plus(d counts, share float64) counts {
	return counts{
		offered:  c.offered + share*d.offered,
		withheld: c.withheld + share*d.withheld,
		shed:     c.shed + share*d.shed,
		diverted: c.diverted + share*d.diverted,
		answered: c.answered + share*d.answered,
		declined: c.declined + share*d.declined,
		failed:   c.failed + share*d.failed,
		unrouted: c.unrouted + share*d.unrouted,
		latency:  c.latency + share*d.latency,
	}
}

func (c counts) demand() float64 { return c.offered + c.withheld }

func (c counts) served() float64 { return max(0, c.answered-c.declined) }

// lost are the requests that were wanted and not served.
func (c counts) lost() float64 { return c.withheld + c.shed + c.failed }

func (c counts) proto() *ocsv1.Traffic {
	return &ocsv1.Traffic{
		Offered:  c.offered,
		Withheld: c.withheld,
		Shed:     c.shed,
		Diverted: c.diverted,
		Served:   c.served(),
		Failed:   c.failed,
		Latency:  mean(c.latency, c.answered),
	}
}

// linkCounts are the requests of one second between a node and its peer.
type linkCounts struct {
	received, sent, answered, limited, failed float64
	latency                                   float64 // the sum over the answered, in seconds
	load                                      *wrapperspb.UInt32Value
	realm                                     string
}

func (c linkCounts) plusServer(s *ocsv1.ServerLoad, share float64) linkCounts {
	answered := share * float64(s.GetAnswered())
	c.sent += share * float64(s.GetSent())
	c.answered += answered
	c.limited += share * float64(s.GetLimited())
	c.failed += share * (float64(s.GetBusy()) + float64(s.GetTimedOut()))
	c.latency += answered * max(0, s.GetLatency().AsDuration().Seconds())
	c.realm = s.GetRealm()
	if s.Load != nil {
		c.load = s.Load
	}
	return c
}

func mean(seconds, n float64) *durationpb.Duration {
	if n <= 0 {
		return nil
	}
	return durationpb.New(time.Duration(seconds / n * float64(time.Second)).Round(time.Microsecond))
}
