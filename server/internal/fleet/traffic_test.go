package fleet

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func flowOf(kind doic.ReportType, name, client, from string, offered, shed, served uint64) *ocsv1.Flow {
	return &ocsv1.Flow{
		Key:    api.ProtoKey(doic.Key{Type: kind, Application: doic.S6a, Name: name}),
		Client: client, From: from, Offered: offered, Shed: shed, Served: served,
		TotalLatency: durationpb.New(time.Duration(served) * 10 * time.Millisecond),
	}
}

func host(name, client, from string, offered, shed, served uint64) *ocsv1.Flow {
	return flowOf(doic.Host, name, client, from, offered, shed, served)
}

// measure tells of the second before end.
func measure(f *Fleet, end float64, node string, flows ...*ocsv1.Flow) {
	f.Observe(at(end), Stream{Node: node}, &ocsv1.SyncRequest{Measurement: &ocsv1.Measurement{Interval: durationpb.New(time.Second), Flows: flows}})
}

func brief(t *ocsv1.Traffic) string {
	return fmt.Sprintf("offered %.0f withheld %.0f shed %.0f served %.0f", t.GetOffered(), t.GetWithheld(), t.GetShed(), t.GetServed())
}

func TestRequestsCountOnce(t *testing.T) {
	withheld := func(f *ocsv1.Flow, n float64) *ocsv1.Flow { f.Withheld = n; return f }
	diverted := func(f *ocsv1.Flow, n uint64) *ocsv1.Flow { f.Diverted = n; return f }
	type flows map[string][]*ocsv1.Flow
	for _, c := range []struct {
		name    string
		flows   flows
		total   string
		targets []string
	}{{
		"two bridges side by side",
		flows{"a": {host("hss", "mme", "mme", 100, 40, 60)}, "b": {host("HSS.", "MME", "mme", 50, 20, 30)}},
		"offered 150 withheld 0 shed 60 served 90",
		[]string{"hss: offered 150 withheld 0 shed 60 served 90"},
	}, {
		"a chain, with Destination-Host",
		flows{"a": {host("hss", "mme", "mme", 100, 10, 90)}, "b": {host("hss", "mme", "a", 90, 30, 60)}},
		"offered 100 withheld 0 shed 40 served 60",
		[]string{"hss: offered 100 withheld 0 shed 40 served 60"},
	}, {
		"a chain, realm-routed",
		flows{
			"a": {host("b", "mme", "mme", 100, 10, 90), flowOf(doic.Realm, "net", "mme", "mme", 100, 10, 0)},
			"b": {host("hss", "mme", "a", 90, 30, 60), flowOf(doic.Realm, "net", "mme", "a", 90, 30, 0)},
		},
		"offered 100 withheld 0 shed 40 served 60",
		[]string{"net: offered 100 withheld 0 shed 40 served 0", "hss: offered 90 withheld 0 shed 30 served 60"},
	}, {
		"a chain, routed both ways",
		flows{"a": {host("b", "mme", "mme", 40, 0, 40), host("hss", "mme", "mme", 60, 0, 60)}, "b": {host("hss", "mme", "a", 100, 25, 75)}},
		"offered 100 withheld 0 shed 25 served 75",
		[]string{"hss: offered 100 withheld 0 shed 25 served 75"},
	}, {
		"client, bridge and server are all nodes",
		flows{
			"mme": {host("hss", "mme", "", 100, 40, 60)},
			"a":   {withheld(host("hss", "mme", "mme", 60, 5, 55), 40)},
			"hss": {host("hss", "mme", "a", 55, 5, 50)},
		},
		"offered 60 withheld 40 shed 10 served 50",
		[]string{"hss: offered 60 withheld 40 shed 10 served 50"},
	}, {
		"diversion",
		flows{"a": {diverted(host("hss1", "mme", "mme", 50, 0, 25), 25), host("hss2", "mme", "mme", 75, 0, 75)}},
		"offered 100 withheld 0 shed 0 served 100",
		[]string{"hss2: offered 75 withheld 0 shed 0 served 75", "hss1: offered 50 withheld 0 shed 0 served 25"},
	}, {
		"nonsense from a node",
		flows{"a": {withheld(host("\x1b[2J", "mme", "mme", 1, 0, 1), math.NaN()), {Offered: 7}}},
		"offered 1 withheld 0 shed 0 served 1",
		[]string{"(other): offered 1 withheld 0 shed 0 served 1"},
	}} {
		t.Run(c.name, func(t *testing.T) {
			f := New(epoch)
			for node := range c.flows {
				join(f, epoch, node)
			}
			for node, flows := range c.flows {
				measure(f, 1, node, flows...)
			}
			traffic := f.Traffic(at(1.5), nil)
			if got := brief(traffic.GetTotal()); got != c.total {
				t.Errorf("total: %s, want %s", got, c.total)
			}
			if got := traffic.GetTotal().GetLatency().AsDuration(); got != 10*time.Millisecond {
				t.Errorf("latency %v", got)
			}
			var targets []string
			for _, target := range traffic.GetTargets() {
				targets = append(targets, target.GetKey().GetName()+": "+brief(target.GetTraffic()))
			}
			if !slices.Equal(targets, c.targets) {
				t.Errorf("targets: %q, want %q", targets, c.targets)
			}
		})
	}
}

func TestSteadyTrafficIsFlatAtAnyCadence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f, now := New(epoch), epoch
		for now.Before(at(6)) {
			ms := rapid.Uint64Range(10, 490).Draw(t, "interval")
			interval := time.Duration(ms) * time.Millisecond
			now = now.Add(interval)
			f.Observe(now, Stream{Node: "a"}, &ocsv1.SyncRequest{Measurement: &ocsv1.Measurement{
				Interval: durationpb.New(interval), Flows: []*ocsv1.Flow{host("hss", "mme", "mme", ms, 0, ms)},
			}})
		}
		got := f.Samples(now, &doic.Key{Application: doic.S6a, Name: "hss"})
		if len(got) < 5 {
			t.Fatalf("%d samples", len(got))
		}
		for _, s := range got {
			if math.Abs(s.GetTraffic().GetOffered()-1000) > 1e-6 {
				t.Fatalf("sample %v, want 1000 a second", s)
			}
		}
	})
}

func TestNodeBackFromOutageDrawsNoSpike(t *testing.T) {
	f := New(epoch)
	f.Observe(at(60), Stream{Node: "a"}, &ocsv1.SyncRequest{Measurement: &ocsv1.Measurement{
		Interval: durationpb.New(time.Minute), Flows: []*ocsv1.Flow{host("hss", "mme", "mme", 6000, 0, 6000)},
	}})
	if got := f.Traffic(at(60.5), nil).GetTotal().GetOffered(); got < 99 || got > 201 {
		t.Errorf("%v offered in a second, of 100 a second", got)
	}
}

func TestHistoryIsBounded(t *testing.T) {
	f := New(epoch)
	for s := 1.0; s <= 400; s++ {
		measure(f, s, "a", host("hss", "mme", "mme", uint64(s), 0, 0))
	}
	got := f.Samples(at(402.5), nil)
	if len(got) != 300 || len(f.timeline.history) > 300 {
		t.Fatalf("%d samples of %d kept", len(got), len(f.timeline.history))
	}
	if last := got[297]; last.GetTraffic().GetOffered() != 400 || !last.GetTime().AsTime().Equal(at(400)) || got[298].GetTraffic().GetOffered() != 0 {
		t.Errorf("the traffic ends with %v", got[297:])
	}

	f.Samples(at(100), nil) // the clock is stepped back
	measure(f, 101, "a", host("hss", "mme", "mme", 7, 0, 0))
	if got := f.Traffic(at(101.5), nil).GetTotal().GetOffered(); got != 7 {
		t.Errorf("%v offered after a step of the clock, want 7", got)
	}
}

func TestFlowsPastTheLimitStillCount(t *testing.T) {
	const n = maxFlows + 100
	flows := make([]*ocsv1.Flow, n)
	for i := range flows {
		flows[i] = host("hss", fmt.Sprint("mme", i), "agent", 1, 0, 1)
	}
	f := New(epoch)
	measure(f, 1, "a", flows...)
	traffic := f.Traffic(at(1.5), nil)
	first := traffic.GetClients()[0]
	if traffic.GetTotal().GetOffered() != n || first.GetName() != other || first.GetTraffic().GetOffered() != 100 {
		t.Errorf("total %v, busiest client %v", traffic.GetTotal(), first)
	}
	if len(traffic.GetClients()) != maxRows || traffic.GetOmitted() != maxFlows+1-maxRows {
		t.Errorf("%d clients, %d omitted", len(traffic.GetClients()), traffic.GetOmitted())
	}
}

func cheatedReport() *ocsv1.ListReportsResponse {
	return &ocsv1.ListReportsResponse{Reports: []*ocsv1.Report{{
		Key:       api.ProtoKey(doic.Key{Application: doic.S6a, Name: "hss"}),
		State:     ocsv1.ReportState_REPORT_STATE_ACTIVE,
		Source:    ocsv1.Source_SOURCE_OPERATOR,
		Reduction: 40,
		Division:  &ocsv1.Division{Shares: []*ocsv1.Share{{Client: "cheat", Noncompliant: true}, {Client: "honest"}}},
	}}}
}

func TestClientsShowTheirReports(t *testing.T) {
	f := New(epoch)
	measure(f, 1, "a", host("hss", "cheat", "x", 30, 0, 0), host("hss", "honest", "x", 20, 0, 0), host("pcrf", "pgw", "x", 10, 0, 0))
	var got []string
	for _, c := range f.Traffic(at(1.5), cheatedReport()).GetClients() {
		got = append(got, fmt.Sprint(c.GetName(), " ", len(c.GetReports()), c.GetNoncompliant()))
	}
	if want := []string{"cheat 1 true", "honest 1 false", "pgw 0 false"}; !slices.Equal(got, want) {
		t.Errorf("clients %q, want %q", got, want)
	}
}
