package server_test

import (
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server"
	"github.com/ocsd-project/ocsd/test/rig"
)

// briefly is how long the reports of these tests last.
const briefly = 3 * time.Second

// reportBriefly makes a server's report on hss1 and an operator's on hss2, and
// returns a time before both.
func reportBriefly(t *testing.T, o *ocsdtest.OCSD) time.Time {
	began := time.Now()
	report := learned(hss1, 1, 100)
	report.Validity = durationpb.New(briefly)
	report.ExpireTime = timestamppb.New(began.Add(briefly))
	open(t, o.Dial(), hello(dra1)).say(&ocsv1.SyncRequest{Time: timestamppb.New(began), Learned: []*ocsv1.LearnedReport{report}})
	rig.Await(t, "the server's report", func() bool { return rig.Metric(t, o.HTTP, "ocsd_store_learned_reports") == 1 })
	request := reduce(hss2, 50)
	request.Validity = durationpb.New(time.Second)
	request.Duration = durationpb.New(briefly)
	call(t, o.Operator().SetReport, request)
	return began
}

// expectEnds fails if the reports of reportBriefly end early, or not at all.
func expectEnds(t *testing.T, o *ocsdtest.OCSD, began time.Time) {
	operator, conn := o.Operator(), o.Dial()
	expectEnd := func(whose string, inForce bool) bool {
		if lasted := time.Since(began); !inForce && lasted < briefly-200*time.Millisecond {
			t.Fatalf("the %s report lasted %s", whose, lasted)
		}
		return !inForce
	}
	rig.Await(t, "the reports to end", func() bool {
		var servers, operators bool
		for _, r := range list(t, operator).GetReports() {
			operators = operators || r.GetKey().GetName() == hss2 && r.GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE
		}
		snapshot := open(t, conn, hello(dra2)).next()
		for _, l := range snapshot.GetLearned() {
			left := l.GetExpireTime().AsTime().Sub(snapshot.GetTime().AsTime())
			if left > briefly+time.Second {
				t.Fatalf("a node is told to keep the server's report for %s", left)
			}
			servers = left > 0
		}
		serversEnded := expectEnd("server's", servers)
		return expectEnd("operator's", operators) && serversEnded
	})
}

func TestAStepOfTheWallClockIsLoggedAndChangesNoDuration(t *testing.T) {
	t.Parallel()
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		t.Run(step.String(), func(t *testing.T) {
			t.Parallel()
			log, err := os.Create(rig.WriteFile(t, "log", ""))
			rig.Check(t, err)
			t.Cleanup(func() { log.Close() })
			var offset atomic.Int64
			o := ocsdtest.Start(t, func(c *server.Config) {
				c.Clock = func() time.Time { return time.Now().Add(time.Duration(offset.Load())) }
				c.Logger = slog.New(slog.NewTextHandler(log, nil))
			})
			began := reportBriefly(t, o)
			offset.Store(int64(step))
			expectEnds(t, o, began)
			rig.Await(t, "the step to be logged", func() bool {
				text, _ := os.ReadFile(log.Name())
				return strings.Contains(string(text), fmt.Sprint("step=", step))
			})
		})
	}
}

func TestARestartWithTheClockSetBackProlongsNoReport(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	began := reportBriefly(t, o)
	withClockAhead(-time.Hour)(&o.Config)
	o.Restart()
	expectEnds(t, o, began)
}

func TestAReplicaWithAWrongClockTakesTheClustersTime(t *testing.T) {
	t.Parallel()
	for _, wrong := range []time.Duration{-time.Hour, time.Hour} {
		t.Run(wrong.String(), func(t *testing.T) {
			t.Parallel()
			etcd := ocsdtest.WithEtcd(ocsdtest.StartEtcd(t).Address)
			first := ocsdtest.Start(t, etcd)
			second := ocsdtest.Start(t, etcd, withClockAhead(wrong))
			rig.Await(t, "one clock", func() bool {
				offset := time.Duration(rig.Metric(t, second.HTTP, "ocsd_clock_offset_seconds")) * time.Second
				return (offset + wrong).Abs() <= time.Second
			})
			began := reportBriefly(t, first)
			first.Stop()
			expectEnds(t, second, began)
		})
	}
}
