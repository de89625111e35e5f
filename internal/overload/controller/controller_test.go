package controller

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A bench is a controller with a map for a store, whose nodes say what the test makes up.
type bench struct {
	*Controller
	state   State
	now     time.Time
	written int // bytes
	// old has the nodes be of the first release.
	old bool
}

func newBench() *bench {
	return &bench{Controller: NewController(), now: time.Unix(1e9, 0), state: State{Reports: map[doic.Key]*ocsv1.Report{}}}
}

func hostKey(i int) doic.Key {
	return doic.Key{Type: doic.Host, Application: doic.S6a, Name: fmt.Sprintf("hss%d.example.net", i)}
}

func flowOf(host, client int, offered uint64) *ocsv1.Flow {
	name := fmt.Sprintf("mme%d.example.net", client)
	return &ocsv1.Flow{Key: api.ProtoKey(hostKey(host)), Client: name, From: name, Offered: offered, Algorithm: ocsv1.Algorithm_ALGORITHM_LOSS}
}

func (b *bench) write(key doic.Key, edit func(*ocsv1.Report)) {
	r := proto.CloneOf(cmp.Or(b.state.Reports[key], &ocsv1.Report{}))
	edit(r)
	reports.Issue(r, uint64(b.now.UnixMicro()), b.now)
	b.state.Reports[key] = r
	b.written += proto.Size(r)
}

func (b *bench) setRate(key doic.Key, rate uint32) {
	b.write(key, func(r *ocsv1.Report) {
		reports.SetClaim(r, &ocsv1.Claim{Source: ocsv1.Source_SOURCE_OPERATOR, Rate: wrapperspb.UInt32(rate)})
	})
}

// run takes steps, in each of which every node measures what flows returns.
func (b *bench) run(steps, nodes int, flows func(step int) []*ocsv1.Flow) {
	for step := range steps {
		b.now = b.now.Add(api.MeasurementInterval)
		for node := range nodes {
			b.Observe(b.now, fmt.Sprintf("dra%d.example.net", node), &ocsv1.Measurement{
				Interval: durationpb.New(api.MeasurementInterval), Protection: ocsv1.Protection_PROTECTION_AUTO, KnowsCrowds: !b.old, Flows: flows(step),
			})
		}
		for _, change := range b.Step(b.now, b.state).Changes {
			b.write(change.Key, change.Apply)
		}
	}
}

func (b *bench) demand(key doic.Key) float64 { return (&traffic{meter: &b.meter}).usage(key).demand }

func TestDemandIsRightHoweverSeldomAFlowIsSent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct {
		flow func(step, client int) *ocsv1.Flow
		want float64
	}{
		"a request in ten seconds": {func(_, client int) *ocsv1.Flow {
			if random.IntN(40) > 0 {
				return nil
			}
			return flowOf(0, client, 1)
		}, 200},
		"counts once a second": {func(step, client int) *ocsv1.Flow {
			if (step+client)%4 > 0 {
				return nil
			}
			f := flowOf(0, client, 40)
			f.SpanMillis = 1000
			return f
		}, 80_000},
	} {
		b := newBench()
		b.run(24, 1, func(step int) (flows []*ocsv1.Flow) {
			for client := range 2000 {
				if f := c.flow(step, client); f != nil {
					flows = append(flows, f)
				}
			}
			return flows
		})
		if got := b.demand(hostKey(0)); math.Abs(got-c.want) > 0.1*c.want {
			t.Errorf("%s: the demand is %.0f; want %.0f", name, got, c.want)
		}
		b.run(20, 1, func(int) []*ocsv1.Flow { return nil })
		if len(b.meter.flows) > 0 {
			t.Errorf("%s: flows outlast their traffic", name)
		}
	}
}

func TestCrowdHasNoGroupsWhileAnOldNodeCarriesIt(t *testing.T) {
	b := newBench()
	b.setRate(hostKey(0), 1000)
	own := flowOf(0, 999, 1)
	own.From = ""
	flows := []*ocsv1.Flow{own}
	for client := range 200 {
		flows = append(flows, flowOf(0, client, 25))
	}
	for _, b.old = range []bool{false, true, false} {
		b.run(8, 1, func(int) []*ocsv1.Flow { return flows })
		division := b.state.Reports[hostKey(0)].GetDivision()
		wantShares, wantGrouped := crowdShares, 200-crowdShares
		if b.old { // The node that is itself a client has a share too.
			wantShares, wantGrouped = crowdShares+1, 0
		}
		if shares, grouped := len(division.GetShares()), len(api.GroupsOf(division)); shares != wantShares || grouped != wantGrouped {
			t.Errorf("old %v: %d shares, and %d clients in groups", b.old, shares, grouped)
		}
	}
}

func TestRestlessDemandStaysWithinTheBudgetAndADeadNodeIsStillReplaced(t *testing.T) {
	const hosts, clients, seconds = 35, 20, 10
	b, random := newBench(), rand.New(rand.NewPCG(1, 2))
	for host := range hosts {
		b.setRate(hostKey(host), 4000)
	}
	flows := func(int) (flows []*ocsv1.Flow) {
		for i := range hosts * clients {
			flows = append(flows, flowOf(i/clients, i%clients, 10+random.Uint64N(40)))
		}
		return flows
	}
	b.run(4*seconds, 4, flows)
	b.written = 0
	b.run(4*seconds, 4, flows)
	if rate := b.written / seconds; rate > 2*budgetPerSecond || rate == 0 {
		t.Errorf("%d bytes a second are written", rate)
	}
	b.run(4*4, 3, flows)
	for key, r := range b.state.Reports {
		if nodes := len(r.GetDivision().GetNodes()); nodes != 3 {
			t.Errorf("4 s after a node died, %v is divided among %d", key, nodes)
		}
	}
}

func TestManySmallClientsThatBeginAtOnceShowAtOnce(t *testing.T) {
	b := newBench()
	b.run(20, 1, func(int) []*ocsv1.Flow { return nil })
	b.run(1, 1, func(int) (flows []*ocsv1.Flow) {
		for client := range 2000 {
			flows = append(flows, flowOf(0, client, 1))
		}
		return flows
	})
	if got := b.demand(hostKey(0)); got < 7000 || got > 8000 {
		t.Errorf("the demand is %.0f; want nearly 8000", got)
	}
}
