package server_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestBadInputIsRefusedByFieldAndChangesNothing(t *testing.T) {
	t.Parallel()
	ctx, operator := t.Context(), ocsdtest.Start(t).Operator()
	type request = ocsv1.SetReportRequest
	for start, spoil := range map[string]func(*request){
		"reduction: 101 is above 100":  func(r *request) { r.Abatement = reduce(hss1, 101).Abatement },
		"reduction: give":              func(r *request) { r.Abatement = nil },
		"validity: 24h0m1s":            func(r *request) { r.Validity = durationpb.New(24*time.Hour + time.Second) },
		"validity: 0s":                 func(r *request) { r.Validity = durationpb.New(0) },
		"validity: 1.5s":               func(r *request) { r.Validity = durationpb.New(1500 * time.Millisecond) },
		"duration: -1s":                func(r *request) { r.Duration = durationpb.New(-time.Second) },
		"key.type: must":               func(r *request) { r.Key = nil },
		"key.type:":                    func(r *request) { r.Key.Type = 9 },
		"key.name:":                    func(r *request) { r.Key.Name = "" },
		"key.name: ":                   func(r *request) { r.Key.Name = "hss1..example.net" },
		"reason: longer":               func(r *request) { r.Reason = strings.Repeat("x", 513) },
		"reason: contains the control": func(r *request) { r.Reason = "two\nlines" },
		"request_id: longer":           func(r *request) { r.RequestId = strings.Repeat("x", 129) },
	} {
		r := reduce(hss1, 40)
		spoil(r)
		expectError(t, failure(operator.SetReport(ctx, r)), codes.InvalidArgument, start)
	}
	junk := ruleSet("video", 0)
	junk.RuleSet.QosResources = []byte("junk")
	for start, err := range map[string]error{
		"key.name":               failure(operator.EndReport(ctx, &ocsv1.EndReportRequest{Key: host("a b")})),
		"key.type":               failure(operator.DeletePolicy(ctx, &ocsv1.DeletePolicyRequest{})),
		"policy.key.name":        failure(operator.SetPolicy(ctx, capacity("", 1))),
		"policy.capacity":        failure(operator.SetPolicy(ctx, capacity(hss1, 0))),
		"rule_set.name":          failure(operator.SetRuleSet(ctx, ruleSet("", 0))),
		"rule_set.qos_resources": failure(operator.SetRuleSet(ctx, junk)),
	} {
		expectError(t, err, codes.InvalidArgument, start)
	}
	expectError(t, failure(operator.EndReport(ctx, &ocsv1.EndReportRequest{Key: host(hss1)})), codes.NotFound, "there is no report")
	expectError(t, failure(operator.DeletePolicy(ctx, &ocsv1.DeletePolicyRequest{Key: host(hss1)})), codes.NotFound, "there is no policy")
	expectError(t, failure(operator.DeleteRuleSet(ctx, &ocsv1.DeleteRuleSetRequest{Name: "video"})), codes.NotFound, "there is no rule set")
	if status := call(t, operator.GetStatus, &ocsv1.GetStatusRequest{}); status.GetRevision() != 0 {
		t.Errorf("something was written: %v", status)
	}
}

func TestNamesAreOneKeyInAnySpelling(t *testing.T) {
	t.Parallel()
	operator := ocsdtest.Start(t).Operator()
	call(t, operator.SetReport, reduce("HSS1.Example.NET.", 40))
	call(t, operator.SetReport, reduce(hss1, 50))
	if reports := list(t, operator).GetReports(); len(reports) != 1 || reports[0].GetKey().GetName() != hss1 || reports[0].GetReduction() != 50 {
		t.Errorf("got %v", reports)
	}
}

func TestTheHistoryTellsWhoDidWhatAndWhy(t *testing.T) {
	t.Parallel()
	operator := ocsdtest.Start(t).Operator()
	brief := reduce(hss1, 40)
	brief.Reason, brief.Duration = "upgrade", durationpb.New(time.Millisecond)
	call(t, operator.SetReport, brief)
	rig.Await(t, "the end", func() bool { return len(history(t, operator)) == 2 })
	call(t, operator.SetPolicy, capacity(hss1, 500))
	call(t, operator.DeletePolicy, &ocsv1.DeletePolicyRequest{Key: host(hss1), Reason: "replaced"})
	call(t, operator.SetRuleSet, ruleSet("video", 0))
	call(t, operator.DeleteRuleSet, &ocsv1.DeleteRuleSetRequest{Name: "video"})
	var got []string
	for _, c := range history(t, operator) {
		got = append(got, strings.Join([]string{c.GetAuthor(), c.GetAction(), c.GetKey().GetName(), c.GetDetail(), c.GetReason()}, "|"))
	}
	want := []string{
		"anonymous@127.0.0.1|set|hss1.example.net|reduction 40%, validity 30s, for 1ms|upgrade",
		"ocsd|end|hss1.example.net|reduction 40%, validity 30s|its time is up",
		"anonymous@127.0.0.1|set policy|hss1.example.net|capacity 500/s|",
		"anonymous@127.0.0.1|delete policy|hss1.example.net|capacity 500/s|replaced",
		"anonymous@127.0.0.1|set filter||video for example.net (gy)|",
		"anonymous@127.0.0.1|delete filter||video for example.net (gy)|",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
}

func TestARetriedWriteIsAnsweredAndNotAppliedAgain(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.WithEtcd(ocsdtest.StartEtcd(t).Address)
	a, b := ocsdtest.Start(t, etcd).Operator(), ocsdtest.Start(t, etcd).Operator()
	set, end := reduce(hss1, 100), &ocsv1.EndReportRequest{Key: host(hss1), RequestId: "2"}
	set.RequestId = "1"
	first, ended := call(t, a.SetReport, set), call(t, a.EndReport, end)
	if again := call(t, b.SetReport, set); !proto.Equal(again.GetReport(), first.GetReport()) {
		t.Errorf("the retry got %v, not %v", again, first)
	}
	if again := call(t, b.EndReport, end); !proto.Equal(again, ended) {
		t.Errorf("the retry got %v, not %v", again, ended)
	}
	if reports := list(t, b).GetReports(); !proto.Equal(reports[0], ended.GetReport()) || len(history(t, b)) != 2 {
		t.Errorf("the retries left %v", reports)
	}
	set.Key = host(hss2)
	expectError(t, failure(b.SetReport(t.Context(), set)), codes.InvalidArgument, "request_id: it was used")
}

func TestLimitsRefuseWhatIsNewAndKeepWhatIsThere(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t, server.WithLimits(1))
	ctx, conn, operator := t.Context(), o.Dial(), o.Operator()
	for range 2 {
		call(t, operator.SetReport, reduce(hss1, 40))
		call(t, operator.SetPolicy, capacity(hss1, 500))
		call(t, operator.SetRuleSet, ruleSet("video", 0))
	}
	watch := func() error {
		stream, err := operator.WatchReports(ctx, &ocsv1.WatchReportsRequest{})
		rig.Check(t, err)
		return failure(stream.Recv())
	}
	rig.Check(t, watch())
	node := open(t, conn, hello(dra1))
	node.next()
	huge := reduce(hss1, 40)
	huge.Reason = strings.Repeat("x", 4<<20)
	for start, err := range map[string]error{
		"the limit of 1 reports":   failure(operator.SetReport(ctx, reduce(hss2, 40))),
		"the limit of 1 policies":  failure(operator.SetPolicy(ctx, capacity(hss2, 500))),
		"the limit of 1 rule sets": failure(operator.SetRuleSet(ctx, ruleSet("voice", 0))),
		"the limit of 1 watches":   watch(),
		"the limit of 1 nodes":     open(t, conn, hello(dra2)).end(),
		"grpc: received message":   failure(operator.SetReport(ctx, huge)),
	} {
		expectError(t, err, codes.ResourceExhausted, start)
	}
	node.say(&ocsv1.SyncRequest{Learned: []*ocsv1.LearnedReport{learned(hss1, 1, 10)}})
	node.next()
	node.say(&ocsv1.SyncRequest{Learned: []*ocsv1.LearnedReport{learned(hss2, 1, 10)}})
	awaitDropped(t, o, 1, "limit")
}

func TestAWatchShowsAReportFromSetToRemoval(t *testing.T) {
	t.Parallel()
	operator := ocsdtest.Start(t).Operator()
	watch, err := operator.WatchReports(t.Context(), &ocsv1.WatchReportsRequest{})
	rig.Check(t, err)
	if first, err := watch.Recv(); !first.GetSnapshot() {
		t.Fatalf("got %v, %v", first, err)
	}
	var last *ocsv1.Report
	until := func(done func(*ocsv1.WatchReportsResponse) bool) {
		for {
			m, err := watch.Recv()
			rig.Check(t, err)
			for _, r := range m.GetReports() {
				if r.GetSequence() <= last.GetSequence() {
					t.Errorf("%v follows %v", r, last)
				}
				last = r
			}
			if done(m) {
				return
			}
		}
	}
	request := reduce(hss1, 40)
	request.Validity = durationpb.New(time.Second)
	set := call(t, operator.SetReport, request).GetReport()
	until(func(*ocsv1.WatchReportsResponse) bool { return last.GetSequence() > set.GetSequence() })
	if last.GetReduction() != 40 || last.GetValidity().AsDuration() != time.Second {
		t.Errorf("the renewal is %v", last)
	}
	call(t, operator.EndReport, &ocsv1.EndReportRequest{Key: host(hss1)})
	until(func(m *ocsv1.WatchReportsResponse) bool { return len(m.GetRemoved()) > 0 })
	if last.GetValidity().AsDuration() != 0 || time.Now().Before(last.GetCopiesExpireTime().AsTime()) {
		t.Errorf("removed after %v", last)
	}
}
