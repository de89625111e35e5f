package frontend_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/frontend"
)

const (
	realm = "example.net"
	hss1  = "hss1.example.net"
	hss2  = "hss2.example.net"
)

var knowsLoss = &ocsv1.OverloadAvps{Features: &ocsv1.Features{}}

// A caller is a front-end and its ocsd.
type caller struct {
	testing.TB
	ocsv1.NodeServiceClient
	ocsd     *ocsdtest.OCSD
	operator ocsv1.OperatorServiceClient
	self     *ocsv1.FrontEnd
}

func start(t testing.TB) caller {
	ocsd := ocsdtest.Start(t)
	return caller{TB: t, NodeServiceClient: ocsv1.NewNodeServiceClient(ocsd.Dial()), ocsd: ocsd, operator: ocsd.Operator()}.named("dra.example.net")
}

func (c caller) named(identity string) caller {
	c.self = &ocsv1.FrontEnd{Identity: identity, Realm: realm}
	return c
}

func (c caller) check(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func hostKey(name string) *ocsv1.Key {
	return api.ProtoKey(doic.Key{Type: doic.Host, Application: doic.S6a, Name: name})
}

// set must come before the front-end's first call, which waits for the state.
func (c caller) reduceHSS1(reduction uint32) *ocsv1.Report {
	c.Helper()
	response, err := c.operator.SetReport(c.Context(), &ocsv1.SetReportRequest{
		Key: hostKey(hss1), Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: reduction},
	})
	c.check(err)
	return response.GetReport()
}

// request comes from an MME, and is realm-routed if host is empty.
func request(host string, avps *ocsv1.OverloadAvps) *ocsv1.DiameterRequest {
	return &ocsv1.DiameterRequest{
		ApplicationId: uint32(doic.S6a), OriginHost: "mme.example.net", OriginRealm: realm,
		DestinationHost: host, DestinationRealm: realm, Avps: avps,
	}
}

func answer(host string, avps *ocsv1.OverloadAvps) *ocsv1.DiameterAnswer {
	return &ocsv1.DiameterAnswer{OriginHost: host, OriginRealm: realm, ResultCode: wire.ResultSuccess, Avps: avps}
}

func (c caller) call(r *ocsv1.DiameterRequest, candidates ...string) *ocsv1.DecideRequest {
	call := &ocsv1.DecideRequest{FrontEnd: c.self, Request: r}
	for _, identity := range candidates {
		call.Candidates = append(call.Candidates, &ocsv1.Candidate{Identity: identity})
	}
	return call
}

func (c caller) decide(r *ocsv1.DiameterRequest, candidates ...string) *ocsv1.DecideResponse {
	c.Helper()
	response, err := c.Decide(c.Context(), c.call(r, candidates...))
	c.check(err)
	return response
}

func (c caller) stamp(r *ocsv1.DiameterRequest, a *ocsv1.DiameterAnswer) *ocsv1.OverloadAvps {
	c.Helper()
	response, err := c.Stamp(c.Context(), &ocsv1.StampRequest{FrontEnd: c.self, Request: r, Answer: a})
	c.check(err)
	return response.GetAvps()
}

func (c caller) observe(a *ocsv1.DiameterAnswer) (ignored string) {
	c.Helper()
	response, err := c.Observe(c.Context(), &ocsv1.ObserveRequest{FrontEnd: c.self, Request: request(a.GetOriginHost(), nil), Answer: a})
	c.check(err)
	return response.GetIgnored()
}

func (c caller) eventually(what string, holds func() bool) {
	c.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			c.Fatalf("gave up waiting until %s", what)
		}
	}
}

func hostReport(reduction uint32) *ocsv1.OverloadAvps {
	return &ocsv1.OverloadAvps{Features: &ocsv1.Features{}, Reports: []*ocsv1.OverloadReport{
		{Type: ocsv1.ReportType_REPORT_TYPE_HOST, Sequence: 1, Reduction: reduction, Validity: durationpb.New(time.Hour)},
	}}
}

func throttled(d *ocsv1.DecideResponse) bool { return d.GetAction() == ocsv1.Action_ACTION_THROTTLE }

func TestDecideThrottlesOnlyForClientsWithoutDOIC(t *testing.T) {
	c := start(t)
	c.reduceHSS1(40)
	want := &ocsv1.DecideResponse{
		Action: ocsv1.Action_ACTION_THROTTLE, ResultCode: wire.ResultUnableToComply, Key: hostKey(hss1),
		ErrorMessage: "throttled by the overload report for host hss1.example.net (s6a)",
	}
	refused := 0
	for range 500 {
		if d := c.decide(request(hss1, nil), hss1); proto.Equal(d, want) {
			refused++
		} else if d.GetAction() != ocsv1.Action_ACTION_SEND || d.GetCandidate() != hss1 || d.GetAvps().GetFeatures().GetVector() != 0x15 {
			t.Fatalf("a legacy request gets %v", d)
		}
		if d := c.decide(request(hss1, knowsLoss), hss1); throttled(d) || d.GetAvps().GetFeatures().GetVector() != 0x11 {
			t.Fatalf("a DOIC request gets %v", d)
		}
	}
	if math.Abs(float64(refused)-200) > 5 {
		t.Errorf("%d of 500 were throttled; want 40%%", refused)
	}
}

func TestDecideDiverts(t *testing.T) {
	c := start(t)
	c.reduceHSS1(100)
	actions := map[ocsv1.Action]int{}
	for range 100 {
		d := c.decide(request("", nil), hss1, "HSS2.example.net")
		if actions[d.GetAction()]++; d.GetCandidate() != "HSS2.example.net" {
			t.Fatalf("got %v; want the other host, as it was spelled", d)
		}
	}
	if actions[ocsv1.Action_ACTION_SEND] == 0 || actions[ocsv1.Action_ACTION_DIVERT] == 0 {
		t.Errorf("got %v; want some sent and some diverted", actions)
	}
}

func TestDecideShedsByPriority(t *testing.T) {
	c := start(t)
	c.reduceHSS1(30)
	newSession, urgent := request(hss1, nil), request(hss1, nil)
	newSession.CommandCode, urgent.Priority = wire.CmdAuthenticationInformation, wrapperspb.UInt32(0)
	refused := 0
	for range 100 {
		if throttled(c.decide(newSession, hss1)) {
			refused++
		}
		if throttled(c.decide(urgent, hss1)) {
			t.Fatal("an urgent request was throttled")
		}
	}
	if refused < 55 || refused > 65 {
		t.Errorf("%d new sessions were throttled; want 30%% of 200", refused)
	}
}

func TestStampGivesBothForms(t *testing.T) {
	c := start(t)
	sequence := c.reduceHSS1(40).GetSequence()
	want := &ocsv1.OverloadAvps{
		Features: &ocsv1.Features{Vector: 1},
		Reports: []*ocsv1.OverloadReport{
			{Type: ocsv1.ReportType_REPORT_TYPE_HOST, Sequence: sequence, Reduction: 40, Validity: durationpb.New(30 * time.Second)},
		},
	}
	for role, c := range map[string]caller{"an agent": c, "the server": c.named(hss1)} {
		got := c.stamp(request(hss1, knowsLoss), answer(hss1, nil))
		want.Reports[0].Sequence = max(sequence, got.GetReports()[0].GetSequence()) // It may have been renewed.
		want.Encoded = doic.Report{Sequence: want.Reports[0].GetSequence(), Reduction: 40, Validity: 30 * time.Second}.
			Append(doic.Features{Vector: doic.FeatureLoss}.Append(nil, nil))
		if !proto.Equal(got, want) {
			t.Errorf("%s stamps %v; want %v", role, got, want)
		}
		if got := c.stamp(request(hss1, nil), answer(hss1, hostReport(10))); proto.Size(got) != 0 {
			t.Errorf("%s stamps %v for a legacy client", role, got)
		}
	}
	if got := c.stamp(request(hss1, knowsLoss), nil); len(got.GetReports()) != 0 || got.GetFeatures() == nil {
		t.Errorf("an agent's refusal carries %v; want features and no report", got)
	}
}

func TestStampPassesOnAServersBytes(t *testing.T) {
	c := start(t)
	report := doic.Report{Sequence: 7, Reduction: 10, Validity: time.Minute}.Append(nil)
	report = wire.EndGroup(wire.AppendUint32(report, 99999, 0, 1), 0)
	load := doic.Load{Value: 5, SourceID: []byte(hss1)}.Append(nil)
	want := doic.Features{Vector: doic.FeatureLoss}.Append(nil, nil)
	want = append(append(want, report...), load...)
	body := append(wire.AppendUint32(nil, wire.AVPResultCode, 0, wire.ResultSuccess), want...)
	got := c.stamp(request(hss1, knowsLoss), answer(hss1, &ocsv1.OverloadAvps{Encoded: body}))
	if string(got.GetEncoded()) != string(want) || len(got.GetReports()) != 1 || got.GetLoads()[0].GetValue() != 5 {
		t.Errorf("got %v; want %x", got, want)
	}
}

func TestObservedReportReachesTheFleet(t *testing.T) {
	c := start(t)
	if ignored := c.observe(answer(hss1, hostReport(100))); ignored != "" {
		t.Fatalf("the report was ignored as %s", ignored)
	}
	if !throttled(c.decide(request(hss1, nil), hss1)) {
		t.Error("the next request was not throttled")
	}
	other := c.named("dra2.example.net")
	c.eventually("another front-end obeys it", func() bool { return throttled(other.decide(request(hss1, nil), hss1)) })
}

func TestObserveSaysWhyItIgnores(t *testing.T) {
	c := start(t)
	relayed, distrusted, stranger := answer(hss1, hostReport(100)), answer(hss1, hostReport(100)), answer(hss1, hostReport(100))
	relayed.From, distrusted.AcceptReports = "agent.example.net", ocsv1.Trust_TRUST_NONE
	stranger.Avps.Reports[0].Type, stranger.Avps.Reports[0].SourceId = ocsv1.ReportType_REPORT_TYPE_PEER, hss2
	for a, want := range map[*ocsv1.DiameterAnswer]string{
		relayed: "untrusted", distrusted: "untrusted", stranger: "not_adjacent", answer(hss1, hostReport(101)): "invalid",
	} {
		if got := c.observe(a); got != want {
			t.Errorf("%v is ignored as %q; want %s", a, got, want)
		}
	}
	if throttled(c.decide(request(hss1, nil), hss1)) {
		t.Error("an ignored report was obeyed")
	}

	behind := answer(hss2, hostReport(100))
	behind.From, behind.AcceptReports = "agent.example.net", ocsv1.Trust_TRUST_FORWARDED
	if c.observe(behind) != "" || !throttled(c.decide(request(hss2, nil), "agent.example.net")) {
		t.Error("a report that a trusted agent forwarded was not obeyed")
	}
}

func TestFrontEndIsANodeOfTheFleet(t *testing.T) {
	c := start(t)
	c.decide(request(hss1, nil), hss1)
	c.reduceHSS1(100)
	c.eventually("a later report is obeyed", func() bool { return throttled(c.decide(request(hss1, nil), hss1)) })
	fleet := ocsv1.NewFleetServiceClient(c.ocsd.Dial())
	c.eventually("operators see it", func() bool {
		response, err := fleet.ListNodes(t.Context(), &ocsv1.ListNodesRequest{})
		c.check(err)
		nodes := response.GetNodes()
		return len(nodes) == 1 && nodes[0].GetVersion() == "unary" && nodes[0].GetProtection() == ocsv1.Protection_PROTECTION_OBEY
	})
	c.ocsd.Restart()
	c.eventually("it is obeyed after a restart", func() bool {
		d, _ := c.Decide(t.Context(), c.call(request(hss1, nil), hss1))
		return throttled(d)
	})
}

func TestFrontEndsAreLimited(t *testing.T) {
	c := start(t)
	for i := range frontend.MaxNodes {
		c.named(fmt.Sprint("dra", i)).decide(request(hss1, nil), hss1)
	}
	if _, err := c.Decide(t.Context(), c.call(request(hss1, nil), hss1)); status.Code(err) != codes.ResourceExhausted {
		t.Errorf("one more gets %v", err)
	}
	c.named("DRA0.").decide(request(hss1, nil), hss1)
}

func TestBadCallsNameTheField(t *testing.T) {
	c := start(t)
	expect := func(field string, err error) {
		t.Helper()
		if s := status.Convert(err); s.Code() != codes.InvalidArgument || !strings.HasPrefix(s.Message(), field+": ") {
			t.Errorf("%s: got %v", field, err)
		}
	}
	for field, spoil := range map[string]func(*ocsv1.DecideRequest){
		"front_end.identity":        func(d *ocsv1.DecideRequest) { d.FrontEnd = nil },
		"front_end.realm":           func(d *ocsv1.DecideRequest) { d.FrontEnd = &ocsv1.FrontEnd{Identity: "dra"} },
		"request.destination_realm": func(d *ocsv1.DecideRequest) { d.Request = nil },
		"request.destination_host":  func(d *ocsv1.DecideRequest) { d.Request.DestinationHost = "a b" },
		"request.origin_host":       func(d *ocsv1.DecideRequest) { d.Request.OriginHost, d.Request.From = "", "agent" },
		"request.priority":          func(d *ocsv1.DecideRequest) { d.Request.Priority = wrapperspb.UInt32(16) },
		"request.avps.encoded":      func(d *ocsv1.DecideRequest) { d.Request.Avps = &ocsv1.OverloadAvps{Encoded: []byte{1}} },
		"candidates":                func(d *ocsv1.DecideRequest) { d.Candidates = nil },
		"candidates[0].identity":    func(d *ocsv1.DecideRequest) { d.Candidates[0].Identity = "" },
	} {
		call := c.call(request(hss1, nil), hss1)
		spoil(call)
		_, err := c.Decide(t.Context(), call)
		expect(field, err)
	}
	for field, spoil := range map[string]func(*ocsv1.ObserveRequest){
		"answer":                          func(o *ocsv1.ObserveRequest) { o.Answer = nil },
		"answer.origin_host":              func(o *ocsv1.ObserveRequest) { o.Answer.OriginHost = "" },
		"answer.accept_reports":           func(o *ocsv1.ObserveRequest) { o.Answer.AcceptReports = 9 },
		"answer.avps.reports[0].type":     func(o *ocsv1.ObserveRequest) { o.Answer.Avps.Reports[0].Type = 0 },
		"answer.avps.reports[0].validity": func(o *ocsv1.ObserveRequest) { o.Answer.Avps.Reports[0].Validity.Nanos = 1 },
		"answer.avps.loads[0].value":      func(o *ocsv1.ObserveRequest) { o.Answer.Avps.Loads = []*ocsv1.LoadReport{{Value: 1 << 16}} },
	} {
		call := &ocsv1.ObserveRequest{FrontEnd: c.self, Request: request(hss1, nil), Answer: answer(hss1, hostReport(10))}
		spoil(call)
		_, err := c.Observe(t.Context(), call)
		expect(field, err)
	}
}
