package explain

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// ocsdTime is years from the test's own clock, which must not matter.
var ocsdTime = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func key(kind doic.ReportType, name string) *ocsv1.Key {
	return api.ProtoKey(doic.Key{Type: kind, Application: doic.S6a, Name: name})
}

func loss(kind doic.ReportType, name string, reduction uint32) *ocsv1.Report {
	return &ocsv1.Report{
		Key: key(kind, name), Sequence: 1, Reduction: reduction, Validity: durationpb.New(30 * time.Second),
		State: ocsv1.ReportState_REPORT_STATE_ACTIVE, Source: ocsv1.Source_SOURCE_OPERATOR,
		EndTime: timestamppb.New(ocsdTime.Add(time.Minute)),
	}
}

func with[T any](value T, change func(T)) T {
	change(value)
	return value
}

func link(peer string, routes ...*ocsv1.Route) *ocsv1.Link {
	return &ocsv1.Link{Peer: peer, Realm: "net", State: view.LinkOpen, Routes: routes}
}

func node(name string, links ...*ocsv1.Link) *ocsv1.NodeStatus {
	peers := view.List(links, func(l *ocsv1.Link) *ocsv1.PeerStatus { return &ocsv1.PeerStatus{Link: l} })
	return &ocsv1.NodeStatus{Name: name, Realm: "net", Connected: true, Peers: peers}
}

var toNet = &ocsv1.Route{Realm: "net"}

func fleetOf(reports []*ocsv1.Report, nodes ...*ocsv1.NodeStatus) Fleet {
	return Fleet{&ocsv1.ListReportsResponse{Reports: reports}, nodes, &ocsv1.GetTrafficResponse{Time: timestamppb.New(ocsdTime)}}
}

func explained(t *testing.T, fleet Fleet, r Request) []Verdict {
	t.Helper()
	r.Application = doic.S6a
	if r.Realm == "" {
		r.Realm = "net"
	}
	verdicts, err := Explain(fleet, r)
	if err != nil {
		t.Fatal(err)
	}
	return verdicts
}

// summary reads as "dra: 40 throttled 5012, 60 sent a".
func summary(verdicts []Verdict) string {
	return strings.Join(view.List(verdicts, func(v Verdict) string {
		return strings.Join(v.Nodes, " ") + ": " + strings.Join(view.List(v.Outcomes, func(o Outcome) string {
			if o.ResultCode != 0 {
				o.Peer = fmt.Sprint(o.ResultCode)
			}
			return strings.TrimSpace(fmt.Sprint(o.Percent, " ", o.Fate, " ", o.Peer))
		}), ", ")
	}), "; ")
}

func TestReports(t *testing.T) {
	type reports = []*ocsv1.Report
	hostA, hostB, realm := loss(doic.Host, "a", 50), loss(doic.Host, "b", 50), loss(doic.Realm, "net", 50)
	drain := loss(doic.Peer, "dra", 100)
	rate := func(n uint32) *ocsv1.Report {
		return with(loss(doic.Host, "a", 90), func(r *ocsv1.Report) { r.Rate = wrapperspb.UInt32(n) })
	}
	automatic := with(loss(doic.Host, "a", 90), func(r *ocsv1.Report) { r.Source = ocsv1.Source_SOURCE_AUTOMATIC })
	ended := with(loss(doic.Host, "a", 50), func(r *ocsv1.Report) { r.State = ocsv1.ReportState_REPORT_STATE_ENDING })
	otherApp := with(loss(doic.Host, "a", 50), func(r *ocsv1.Report) { r.Key.ApplicationId = uint32(doic.Gx) })
	for name, c := range map[string]struct {
		reports reports
		request Request
		effects int
		want    string
	}{
		"none":                       {nil, Request{}, 0, "50 sent a, 50 sent b"},
		"ended or for another app":   {reports{ended, otherApp}, Request{Host: "a"}, 0, "100 sent a"},
		"host, named":                {reports{hostA}, Request{Host: "a"}, 1, "50 throttled 5012, 50 sent a"},
		"host, named by DOIC":        {reports{hostA}, Request{Host: "a", Features: doic.FeatureLoss}, 1, "50 withheld, 50 sent a"},
		"host, diverted":             {reports{hostA}, Request{Features: doic.FeatureLoss}, 1, "25 sent a, 75 sent b"},
		"both hosts":                 {reports{hostA, hostB}, Request{}, 2, "50 throttled 5012, 25 sent a, 25 sent b"},
		"reductions do not multiply": {reports{hostA, hostB, realm}, Request{}, 3, "50 throttled 5012, 25 sent a, 25 sent b"},
		"realm, by DOIC":             {reports{realm}, Request{Features: doic.FeatureLoss}, 1, "50 withheld, 25 sent a, 25 sent b"},
		"realm spares a named host":  {reports{realm}, Request{Host: "a"}, 0, "100 sent a"},
		"drained":                    {reports{drain}, Request{Features: doic.FeatureLoss}, 1, "100 throttled 3004"},
		"drained, by the peer":       {reports{drain}, Request{Features: doic.FeatureLoss | doic.FeaturePeerReport}, 1, "100 withheld"},
		"within a rate":              {reports{rate(10)}, Request{Host: "a"}, 1, "100 sent a"},
		"rate 0":                     {reports{rate(0)}, Request{Host: "a"}, 1, "100 throttled 5012"},
		"automatic":                  {reports{automatic}, Request{Host: "a"}, 1, "100 sent a"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			verdicts := explained(t, fleetOf(c.reports, node("dra", link("a", toNet), link("b", toNet))), c.request)
			if got := summary(verdicts); got != "dra: "+c.want || len(verdicts[0].Effects) != c.effects {
				t.Errorf("got %s after %d effects, want %s after %d", got, len(verdicts[0].Effects), c.want, c.effects)
			}
		})
	}
}

func TestNodesAndRoutes(t *testing.T) {
	type nodes = []*ocsv1.NodeStatus
	closed := with(link("a", toNet), func(l *ocsv1.Link) { l.State = "closed" })
	toAny, gxOnly := &ocsv1.Route{Realm: "*"}, &ocsv1.Route{Realm: "net", ApplicationIds: []uint32{uint32(doic.Gx)}}
	one, two := node("one", link("a", toNet)), node("two", link("a", toNet), link("mme"))
	shared := node("x", with(link("a"), func(l *ocsv1.Link) { l.RouteSet = 1 }), link("b", toNet))
	shared.RouteSets = []*ocsv1.RouteSet{{Routes: []*ocsv1.Route{{Realm: "net", SickApplicationIds: []uint32{uint32(doic.S6a)}}}}}
	gone := with(node("gone", link("b", toNet)), func(n *ocsv1.NodeStatus) { n.Connected = false })
	for name, c := range map[string]struct {
		nodes   nodes
		request Request
		want    string
	}{
		"alike":                 {nodes{one, two, gone}, Request{}, "one two: 100 sent a"},
		"unlike":                {nodes{one, node("x", link("b", toNet))}, Request{}, "one: 100 sent a; x: 100 sent b"},
		"the client's":          {nodes{one, two}, Request{Client: "mme"}, "two: 100 sent a"},
		"chosen":                {nodes{one, two}, Request{Client: "mme", Node: "one"}, "one: 100 sent a"},
		"none connected":        {nodes{gone}, Request{}, ": 100 sent"},
		"weights":               {nodes{node("x", link("a", &ocsv1.Route{Realm: "net", Weight: 4}), link("b", toNet))}, Request{}, "x: 80 sent a, 20 sent b"},
		"standby":               {nodes{node("x", link("a", toNet), link("b", &ocsv1.Route{Realm: "net", Standby: true}))}, Request{}, "x: 100 sent a"},
		"sick, in a shared set": {nodes{shared}, Request{}, "x: 100 sent b"},
		"default route":         {nodes{node("x", link("a", gxOnly), link("b", toAny))}, Request{}, "x: 100 sent b"},
		"own route is down":     {nodes{node("x", closed, link("b", toAny))}, Request{}, "x: 100 undeliverable"},
		"unknown realm":         {nodes{one}, Request{Realm: "org"}, "one: 100 undeliverable"},
		"behind an agent":       {nodes{one}, Request{Host: "far"}, "one: 100 sent a"},
		"server with an SDK":    {nodes{node("hss"), node("mme")}, Request{Host: "hss"}, "hss: 100 sent hss"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if got := summary(explained(t, fleetOf(nil, c.nodes...), c.request)); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
	if _, err := Explain(fleetOf(nil, gone), Request{Realm: "net", Node: "gone"}); !errors.Is(err, ErrNoNode) {
		t.Errorf("a node that is gone: got %v", err)
	}
}

func TestLearnedReportAndShareOfRate(t *testing.T) {
	rate := with(loss(doic.Realm, "net", 0), func(r *ocsv1.Report) {
		r.Rate, r.Division = wrapperspb.UInt32(1000), &ocsv1.Division{NewcomerRate: 50, Shares: []*ocsv1.Share{{Client: "mme", Rate: 700}}}
	})
	fleet := fleetOf([]*ocsv1.Report{rate}, node("dra", link("a", toNet)))
	fleet.Reports.Learned = []*ocsv1.LearnedReport{{
		Key: key(doic.Host, "a"), Sequence: 7, Reduction: 30,
		Validity: durationpb.New(time.Minute), ExpireTime: timestamppb.New(ocsdTime.Add(time.Minute)),
	}}
	fleet.Traffic.Targets = []*ocsv1.TargetTraffic{
		{Key: key(doic.Host, "a"), Traffic: &ocsv1.Traffic{Shed: 3}},
		{Key: key(doic.Host, "elsewhere"), Traffic: &ocsv1.Traffic{Shed: 3}},
	}
	for client, share := range map[string]uint32{"mme": 700, "": 50} {
		verdicts := explained(t, fleet, Request{Client: client})
		v := verdicts[0]
		if len(v.Effects) != 2 || *v.Effects[0].Rate != share || v.Effects[1].NodePercent != 30 || v.Effects[1].Reports[0].Source != "server" {
			t.Errorf("client %q: effects %+v", client, v.Effects)
		}
		if got := summary(verdicts); got != "dra: 30 throttled 5012, 70 sent a" {
			t.Errorf("client %q: got %s", client, got)
		}
		if got := view.List(v.Measured, func(t view.Target) string { return t.Name }); !slices.Equal(got, []string{"a"}) {
			t.Errorf("measured %v", got)
		}
	}
}
