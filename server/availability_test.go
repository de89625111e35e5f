package server_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestAnyReplicaServesAnyCall(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.WithEtcd(ocsdtest.StartEtcd(t).Address)
	var operators []ocsv1.OperatorServiceClient
	for i := range 3 {
		o := ocsdtest.Start(t, etcd)
		operators = append(operators, o.Operator())
		runNode(t, fmt.Sprintf("dra%d.example.net", i), o.Address)
	}
	for i, operator := range operators {
		rig.Await(t, "all replicas and nodes to be known", func() bool {
			status := call(t, operator.GetStatus, &ocsv1.GetStatusRequest{})
			return len(status.GetReplicas()) == 3 && status.GetReplicas()[0].GetLeader() && status.GetNodes() == 3
		})
		rig.Await(t, "all nodes to confirm", func() bool { return call(t, operator.SetReport, reduce(hss1, uint32(i))).GetNodesApplied() == 3 })
		if got := list(t, operators[(i+1)%3]).GetReports()[0]; got.GetReduction() != uint32(i) {
			t.Errorf("another replica still has %v", got)
		}
	}
}

func TestWithoutQuorumAReplicaRefusesAndIsLeft(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.StartEtcd(t)
	toEtcd := ocsdtest.NewProxy(t, etcd.Address)
	cutOff, other := ocsdtest.Start(t, ocsdtest.WithEtcd(toEtcd.Address)), ocsdtest.Start(t, ocsdtest.WithEtcd(etcd.Address))
	other.Stop()
	node := runNode(t, dra1, cutOff.Address, other.Address)
	call(t, cutOff.Operator().SetReport, reduce(hss1, 40))
	awaitIssued(t, node, 1)
	other.Restart()

	toEtcd.Cut()
	ctx, operator, health := t.Context(), cutOff.Operator(), healthv1.NewHealthClient(cutOff.Dial())
	expectError(t, failure(operator.SetReport(ctx, reduce(hss1, 50))), codes.Unavailable, "etcd is unavailable")
	expectError(t, failure(operator.ListReports(ctx, &ocsv1.ListReportsRequest{})), codes.Unavailable, "etcd is unavailable")
	rig.Await(t, "readiness to turn false", func() bool {
		_, err := rig.Get(cutOff.HTTP, "/readyz")
		return err != nil && call(t, health.Check, &healthv1.HealthCheckRequest{}).GetStatus() == healthv1.HealthCheckResponse_NOT_SERVING
	})
	rig.Check(t, failure(rig.Get(cutOff.HTTP, "/livez")))

	both, err := sdk.Dial(sdk.Connection{Endpoints: []string{cutOff.Address, other.Address}})
	rig.Check(t, err)
	defer both.Close()
	call(t, ocsv1.NewOperatorServiceClient(both).SetReport, reduce(hss2, 40))
	awaitIssued(t, node, 2)

	toEtcd.Heal()
	rig.Eventually(t, func() error { return failure(rig.Get(cutOff.HTTP, "/readyz")) })
	if got := list(t, operator).GetReports(); len(got) != 2 {
		t.Errorf("got %v", got)
	}
}

func TestANodeLeavesASilentConnection(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	proxies := []*ocsdtest.Proxy{ocsdtest.NewProxy(t, o.Address), ocsdtest.NewProxy(t, o.Address)}
	node := runNode(t, dra1, proxies[0].Address, proxies[1].Address)
	for i, proxy := range proxies { // The node uses the proxy that is cut at least once.
		rig.Await(t, "a connection", func() bool { return node.Stats(time.Now()).Connected })
		proxy.Cut()
		call(t, o.Operator().SetReport, reduce(fmt.Sprint("hss", i), 40))
		awaitIssued(t, node, i+1)
		proxy.Heal()
	}
}

func TestClocksTwoSecondsApartEndNothingEarly(t *testing.T) {
	t.Parallel()
	for _, ahead := range []time.Duration{2 * time.Second, -2 * time.Second} {
		t.Run(fmt.Sprint("leader ahead by ", ahead), func(t *testing.T) {
			t.Parallel()
			etcd := ocsdtest.WithEtcd(ocsdtest.StartEtcd(t).Address)
			leader, follower := ocsdtest.Start(t, etcd, withClockAhead(ahead)), ocsdtest.Start(t, etcd)
			rig.Await(t, "one clock", func() bool {
				return rig.Metric(t, leader.HTTP, "ocsd_clock_offset_seconds")+rig.Metric(t, follower.HTTP, "ocsd_clock_offset_seconds") >= 1.9
			})
			operator, request := follower.Operator(), reduce(hss1, 50)
			request.Validity, request.Duration = durationpb.New(time.Second), durationpb.New(3*time.Second)
			last, began := call(t, leader.Operator().SetReport, reduce(hss1, 40)).GetReport(), time.Now()
			call(t, operator.SetReport, request)
			awaitReport(t, operator, "the end", func(r *ocsv1.Report) bool {
				if r.GetSequence() < last.GetSequence() {
					t.Errorf("%v follows %v", r, last)
				}
				last = r
				return r.GetState() == ocsv1.ReportState_REPORT_STATE_ENDING
			})
			if lasted := time.Since(began); lasted < 2500*time.Millisecond {
				t.Errorf("a report for 3s lasted %s", lasted)
			}
		})
	}
}

func TestANewLeaderLearnsTheLoadBeforeItChangesAnAutomaticReport(t *testing.T) {
	t.Parallel()
	etcd := ocsdtest.WithEtcd(ocsdtest.StartEtcd(t).Address)
	first, second := ocsdtest.Start(t, etcd), ocsdtest.Start(t, etcd)
	operator, node := second.Operator(), open(t, second.Dial(), hello(dra1))
	go func() {
		const interval = 250 * time.Millisecond
		for node.Send(&ocsv1.SyncRequest{Measurement: &ocsv1.Measurement{
			Interval: durationpb.New(interval), Protection: ocsv1.Protection_PROTECTION_AUTO,
			Flows: []*ocsv1.Flow{{Key: host(hss1), Client: "mme.example.net", Offered: 250, Served: 250}},
		}}) == nil {
			time.Sleep(interval)
		}
	}()
	call(t, operator.SetPolicy, capacity(hss1, 500))
	awaitReport(t, operator, "an automatic report from a follower's node", func(r *ocsv1.Report) bool { return r.GetRate().GetValue() == 500 })

	began := time.Now()
	first.Stop()
	call(t, operator.SetPolicy, capacity(hss1, 300))
	awaitReport(t, operator, "the new leader's rate", func(r *ocsv1.Report) bool { return r.GetRate().GetValue() == 300 })
	if listened := time.Since(began); listened < 2*time.Second {
		t.Errorf("it changed the report after %s", listened)
	}
}
