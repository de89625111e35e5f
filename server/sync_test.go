package server_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestANodeGetsASnapshotAndThenOnlyChanges(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	operator := o.Operator()
	call(t, operator.SetPolicy, capacity(hss1, 500))
	call(t, operator.SetRuleSet, ruleSet("video", 0))
	node := open(t, o.Dial(), hello(dra1))
	if m := node.next(); !m.GetSnapshot() || m.GetMore() || len(m.GetPolicies()) != 1 || len(m.GetRuleSets()) != 1 {
		t.Errorf("got %v", m)
	}
	call(t, operator.DeletePolicy, &ocsv1.DeletePolicyRequest{Key: host(hss1)})
	if m := node.next(); m.GetSnapshot() || len(m.GetRemovedPolicies()) != 1 || len(m.GetRuleSets()) != 0 {
		t.Errorf("got %v", m)
	}
	call(t, operator.DeleteRuleSet, &ocsv1.DeleteRuleSetRequest{Name: "video"})
	if m := node.next(); len(m.GetRemovedRuleSets()) != 1 || len(m.GetRemovedPolicies()) != 0 {
		t.Errorf("got %v", m)
	}
	if heartbeat, err := node.Recv(); err != nil || heartbeat.GetTime() != nil {
		t.Errorf("got %v, %v", heartbeat, err)
	}
	o.Stop()
	expectError(t, node.end(), codes.Unavailable, "ocsd is shutting down")
}

func TestALargeSnapshotComesInPartsThatAnyClientTakes(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	operator := o.Operator()
	const sets = 24
	for i := range sets {
		call(t, operator.SetRuleSet, ruleSet(fmt.Sprint(i), 256<<10))
	}
	conn, err := sdk.Dial(o.Connection(), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(4<<20)))
	rig.Check(t, err)
	defer conn.Close()
	node, got := open(t, conn, hello(dra1)), 0
	for more := true; more; {
		m := node.next()
		if m.GetSnapshot() != (got == 0) {
			t.Errorf("snapshot is %t after %d rule sets", m.GetSnapshot(), got)
		}
		more, got = m.GetMore(), got+len(m.GetRuleSets())
	}
	if got != sets {
		t.Errorf("got %d rule sets", got)
	}
}

func TestANodeThatDoesNotReadHasNothingQueuedAndDelaysNobody(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	conn, err := sdk.Dial(o.Connection(), grpc.WithStaticStreamWindowSize(64<<10))
	rig.Check(t, err)
	defer conn.Close()
	operator, slow, quick := o.Operator(), open(t, conn, hello(dra1)), open(t, o.Dial(), hello(dra2))
	slow.next()
	quick.next()
	const writes = 50
	var last int64
	for range writes {
		call(t, operator.SetRuleSet, ruleSet("video", 64<<10))
		last = quick.next().GetRevision()
	}
	updates := 1
	for slow.next().GetRevision() < last {
		updates++
	}
	if updates > writes/5 {
		t.Errorf("%d of %d updates were queued", updates, writes)
	}
}

func TestAStreamStartsWithOneGoodHello(t *testing.T) {
	t.Parallel()
	conn := ocsdtest.Start(t).Dial()
	twice := open(t, conn, hello(dra1))
	twice.say(hello(dra2))
	for start, s := range map[string]stream{
		"hello: only the first":    twice,
		"hello: the first message": open(t, conn, &ocsv1.SyncRequest{}),
		"hello.node":               open(t, conn, hello("dra 1")),
		"hello.version":            open(t, conn, &ocsv1.SyncRequest{Hello: &ocsv1.Hello{Node: dra1, Version: "\x1b[2J"}}),
	} {
		expectError(t, s.end(), codes.InvalidArgument, start)
	}
}

func TestALearnedReportKeepsItsExpiryWhateverTheNodesClock(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	teller, other := open(t, o.Dial(), hello(dra1)), open(t, o.Dial(), hello(dra2))
	other.next()
	tell := func(report *ocsv1.LearnedReport) {
		wrong := time.Now().Add(-48 * time.Hour)
		report.ExpireTime = timestamppb.New(wrong.Add(30 * time.Minute))
		teller.say(&ocsv1.SyncRequest{Time: timestamppb.New(wrong), Learned: []*ocsv1.LearnedReport{report}})
	}
	tell(learned(hss1, 7, 40))
	got := other.next().GetLearned()[0]
	if left := time.Until(got.GetExpireTime().AsTime()); got.GetNode() != dra1 || left > 30*time.Minute || left < 25*time.Minute {
		t.Errorf("got %v", got)
	}
	tell(learned(hss1, 6, 60))
	tell(learned(hss1, 7, 70))
	tell(learned(hss2, 1, 10))
	if m := other.next(); len(m.GetLearned()) != 1 || m.GetLearned()[0].GetKey().GetName() != hss2 {
		t.Errorf("an old number was passed on: %v", m)
	}
}

// Measurements reach every replica, so one that crashed a replica would crash them all.
func TestAbsurdMeasurementsLeaveOnlyValidReports(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	operator, node, random := o.Operator(), open(t, o.Dial(), hello(dra1)), rand.New(rand.NewPCG(1, 2))
	count := func() uint64 { return []uint64{0, 1, 1000, math.MaxUint32, math.MaxUint64}[random.IntN(5)] }
	span := func() *durationpb.Duration {
		return []*durationpb.Duration{nil, {Nanos: 1}, {Nanos: 250e6}, {Seconds: -1}, {Seconds: math.MaxInt64}}[random.IntN(5)]
	}
	rated := reduce(hss2, 0)
	rated.Abatement = &ocsv1.SetReportRequest_Rate{Rate: 100}
	call(t, operator.SetReport, rated)
	call(t, operator.SetPolicy, capacity(hss1, 500))
	for tick, sent := time.Tick(10*time.Millisecond), 0; sent < 300; sent++ { // a dozen steps of the controller
		name := []string{hss1, hss2}[random.IntN(2)]
		node.say(&ocsv1.SyncRequest{Measurement: &ocsv1.Measurement{
			Interval: span(), Protection: ocsv1.Protection(random.IntN(6) - 1), Load: wrapperspb.UInt32(uint32(count())),
			Flows: []*ocsv1.Flow{{
				Key: host(name), Client: []string{"", "mme.example.net", strings.Repeat("x", 8<<10)}[random.IntN(3)], Algorithm: ocsv1.Algorithm(random.IntN(5) - 1),
				Offered: count(), Shed: count(), Diverted: count(), Served: count(), Limited: count(), Urgent: count(), TotalLatency: span(),
			}},
			Servers: []*ocsv1.ServerLoad{{Name: name, Sent: count(), Answered: count(), Latency: span(), Limit: math.Inf(1)}},
		}})
		<-tick
		for _, r := range list(t, operator).GetReports() {
			if r.GetReduction() > 100 || proto.Size(r) > 4096 || strings.Contains(r.String(), ":nan") {
				t.Fatalf("got %.2000s", r)
			}
		}
	}
	if failures := rig.Metric(t, o.HTTP, "ocsd_leader_write_failures_total"); failures > 0 {
		t.Errorf("%.0f writes of the leader failed", failures)
	}
}

func TestWhatANodeMayNotSayIsDroppedAndCounted(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	peer := &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_PEER, ApplicationId: rig.S6a, Name: dra2}
	ofPeer, lasting := learned(hss1, 1, 40), learned(hss1, 1, 40)
	ofPeer.Key, lasting.Validity = peer, durationpb.New(25*time.Hour)
	open(t, o.Dial(), hello(dra1)).say(&ocsv1.SyncRequest{
		Learned:     []*ocsv1.LearnedReport{learned(hss1, 1, 101), learned("a/b", 1, 40), ofPeer, lasting, {}},
		Stale:       []*ocsv1.StaleReport{{}},
		Measurement: &ocsv1.Measurement{Flows: []*ocsv1.Flow{{Key: peer, Client: "mme"}, {Client: "mme"}, {Key: host(hss1), Client: "mme", Withheld: math.NaN()}}},
	})
	awaitDropped(t, o, 1, "other_node")
	awaitDropped(t, o, 8, "invalid")
	if got := list(t, o.Operator()); len(got.GetLearned()) > 0 {
		t.Errorf("got %v", got)
	}
}
