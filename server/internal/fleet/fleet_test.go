package fleet

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/common/expfmt"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

var epoch = time.Unix(1_800_000_000, 0)

func at(seconds float64) time.Time { return epoch.Add(time.Duration(seconds * float64(time.Second))) }

func join(f *Fleet, now time.Time, name string, links ...*ocsv1.Link) Stream {
	s := Stream{Node: name, Replica: "one"}
	f.Observe(now, s, &ocsv1.SyncRequest{Hello: &ocsv1.Hello{Node: name, Realm: "Own.Example"}, Links: &ocsv1.Links{Links: links}})
	return s
}

func TestApplied(t *testing.T) {
	f := New(epoch)
	a, b, c := join(f, epoch, "a"), join(f, epoch, "b"), join(f, epoch, "c")
	f.Observe(at(1), a, &ocsv1.SyncRequest{AppliedRevision: 7})
	f.Observe(at(1), a, &ocsv1.SyncRequest{})
	f.Observe(at(2), b, &ocsv1.SyncRequest{AppliedRevision: 6})
	want := func(now time.Time, connected, applied int) {
		t.Helper()
		if c, a := f.Applied(now, 7); c != connected || a != applied {
			t.Errorf("%d of %d applied, want %d of %d", a, c, applied, connected)
		}
	}
	want(at(2), 3, 1)
	f.Leave(Stream{Node: "c", Replica: "an earlier one"})
	want(at(2), 3, 1)
	f.Leave(c)
	want(at(2), 2, 1)
	want(at(4.5), 1, 0)

	if n := len(f.Nodes(at(200))); n != 3 {
		t.Errorf("%d nodes are remembered, want 3", n)
	}
	if n := len(f.Nodes(at(400))); n != 0 {
		t.Errorf("%d nodes are remembered after the limit", n)
	}
}

func TestLag(t *testing.T) {
	f := New(epoch)
	a := join(f, epoch, "a")
	f.Published(at(1), 10)
	f.Published(at(2), 20)
	f.Published(at(2.5), 20)
	lag := func(applied int64) time.Duration {
		f.Observe(at(3), a, &ocsv1.SyncRequest{AppliedRevision: applied})
		return f.Nodes(at(3))[0].GetLag().AsDuration()
	}
	for applied, want := range map[int64]time.Duration{5: 2 * time.Second, 10: time.Second, 20: 0, 21: 0} {
		if got := lag(applied); got != want {
			t.Errorf("at revision %d the lag is %v, want %v", applied, got, want)
		}
	}
	f.Published(at(3), 4)
	if got := lag(4); got != 0 {
		t.Errorf("after a restore the lag is %v", got)
	}
	for revision := range int64(3 * maxRevisions) {
		f.Published(at(3), 5+revision)
	}
	if n := len(f.revisions); n > maxRevisions {
		t.Errorf("%d revisions are kept", n)
	}
}

func TestKnows(t *testing.T) {
	f := New(epoch)
	join(f, epoch, "dra", &ocsv1.Link{Peer: "HSS.Example.", Realm: "Core.Example"})
	measure(f, 1, "dra", host("far.example", "mme", "mme", 5, 0, 5))
	for _, c := range []struct {
		kind  doic.ReportType
		name  string
		known bool
	}{
		{doic.Peer, "dra", true},
		{doic.Host, "hss.example", true},
		{doic.Host, "far.example", true},
		{doic.Realm, "core.example", true},
		{doic.Realm, "own.example", true},
		{doic.Host, "core.example", false},
		{doic.Realm, "hss.example", false},
		{doic.Host, "hs.example", false},
	} {
		if got := f.Knows(at(60), doic.Key{Type: c.kind, Application: doic.Gx, Name: c.name}); got != c.known {
			t.Errorf("Knows(%v %s) = %v", c.kind, c.name, got)
		}
	}
}

func TestPeers(t *testing.T) {
	f := New(epoch)
	s := join(f, epoch, "dra", &ocsv1.Link{Peer: "mme"}, &ocsv1.Link{Peer: "HSS"})
	f.Observe(at(1), s, &ocsv1.SyncRequest{Measurement: &ocsv1.Measurement{
		Interval: durationpb.New(time.Second),
		Flows:    []*ocsv1.Flow{flowOf(doic.Peer, "dra", "mme", "mme", 100, 0, 0), host("hss", "mme", "mme", 100, 20, 75)},
		Servers: []*ocsv1.ServerLoad{
			{Name: "hss", ApplicationId: uint32(doic.S6a), Sent: 60, Answered: 55, Busy: 2, TimedOut: 3, Limited: 20, Latency: durationpb.New(time.Millisecond), Load: wrapperspb.UInt32(9)},
			{Name: "hss", ApplicationId: uint32(doic.Cx), Sent: 20, Answered: 55, Latency: durationpb.New(3 * time.Millisecond)},
		},
	}})
	peers := f.Nodes(at(1.6))[0].GetPeers()
	if hss := peers[0]; hss.GetSent() != 80 || hss.GetLoad().GetValue() != 9 || hss.GetLatency().AsDuration() != 2*time.Millisecond {
		t.Errorf("hss: %v", hss)
	}
	if mme := peers[1]; mme.GetReceived() != 100 || mme.GetLatency() != nil {
		t.Errorf("mme: %v", mme)
	}
	if hss := f.Traffic(at(1.6), nil).GetTargets()[0]; hss.GetLimited() != 20 || hss.GetFailed() != 5 || hss.GetLoad().GetValue() != 9 {
		t.Errorf("target: %v", hss)
	}
}

func TestFilterTotals(t *testing.T) {
	f := New(epoch)
	count := func(node, rule string, flows, packets uint64) {
		f.Observe(epoch, Stream{Node: node}, &ocsv1.SyncRequest{FilterCounts: []*ocsv1.FilterCount{{RuleSet: "video", Rule: rule, Flows: flows, Packets: packets}}})
	}
	count("a", "ce", 1, 10)
	count("b", "ce", 2, math.MaxUint64)
	if got := f.FilterCounts().GetCounts(); len(got) != 1 || got[0].GetFlows() != 3 || got[0].GetPackets() != math.MaxUint64 {
		t.Errorf("totals: %v", got)
	}
	for i := range maxRules + 9 {
		count("a", fmt.Sprint(i), 1, 1)
	}
	if got := f.FilterCounts().GetCounts(); len(got) != maxRules+1 || got[0].GetRuleSet() != other || got[0].GetFlows() != 10 {
		t.Errorf("%d totals, the first %v", len(got), got[0])
	}
}

func TestMetrics(t *testing.T) {
	f := New(epoch)
	f.Leave(join(f, epoch, "a"))
	f.Observe(epoch, join(f, epoch, "b"), &ocsv1.SyncRequest{FilterCounts: []*ocsv1.FilterCount{{RuleSet: "video", Rule: "ce", Flows: 2}}})
	f.Published(epoch, 1)
	measure(f, 1, "b", host("hss", "mme", "mme", 100, 40, 60))
	s := &Service{Fleet: f, Now: func() time.Time { return at(2) }, Reports: cheatedReport}
	if problems, err := testutil.CollectAndLint(s); err != nil || len(problems) > 0 {
		t.Errorf("lint: %v %v", problems, err)
	}
	text, err := testutil.CollectAndFormat(s, expfmt.TypeTextPlain,
		"ocsd_fleet_nodes", "ocsd_fleet_lag_seconds", "ocsd_fleet_noncompliant_clients", "ocsd_fleet_filter_flows_total",
		"ocsd_fleet_requests_offered_total", "ocsd_fleet_requests_shed_total", "ocsd_fleet_reports_active", "ocsd_fleet_reduction_max_ratio")
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"offered_total 100", "shed_total 40", `active{source="operator",type="host"} 1`, `active{source="automatic",type="host"} 0`,
		`ratio{source="operator",type="host"} 0.4`,
		`nodes{state="connected"} 1`, `nodes{state="gone"} 1`, "lag_seconds 2", "noncompliant_clients 1", `flows_total{rule="ce",rule_set="video"} 2`,
	} {
		if !strings.Contains(string(text), want+"\n") {
			t.Errorf("no %s in\n%s", want, text)
		}
	}
}
