package leader_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// renewal is two fifths of the validity of the tests' reports.
const renewal = 4 * time.Second

func TestRenewalIsOnTimeWhateverTheWallClockDoes(t *testing.T) {
	for _, step := range []time.Duration{0, -time.Hour, time.Hour} {
		t.Run(step.String(), func(t *testing.T) {
			r := newReplica(t)
			r.set(hss, &ocsv1.Claim{Reduction: 40})
			first := r.Reports[hss].GetSequence()
			r.run(time.Second)
			r.now = r.now.Add(step)
			r.expectChangeAfter(renewal - time.Second)
			r.expectChangeAfter(renewal)
			if got := r.Reports[hss]; got.GetSequence() <= first || got.GetReduction() != 40 || len(r.history) > 0 {
				t.Errorf("the report is %v, and the history %q", got, r.history)
			}
		})
	}
}

func TestSnapshotDoesNotPutOffARenewal(t *testing.T) {
	r := newReplica(t)
	r.set(hss, &ocsv1.Claim{Reduction: 40})
	r.run(3 * time.Second)
	r.now = r.now.Add(-5 * time.Second)
	r.Track(r.State, true)
	r.expectChangeAfter(renewal - 3*time.Second)
}

func TestAReportFromTheFutureKeepsTheTimeItHadLeft(t *testing.T) {
	r := newReplica(t)
	r.set(hss, &ocsv1.Claim{Reduction: 40, EndTime: timestamppb.New(r.now.Add(time.Minute))})
	r.now = r.now.Add(-time.Hour)
	r.Track(r.State, true)
	r.run(time.Second)
	if left := r.Reports[hss].GetEndTime().AsTime().Sub(r.now); left < 59*time.Second || left > time.Minute {
		t.Errorf("it has %s left", left)
	}
}

func TestReportEndsAndIsRemovedOnceNoClientHoldsIt(t *testing.T) {
	r := newReplica(t)
	r.set(hss, &ocsv1.Claim{Reduction: 40, EndTime: timestamppb.New(r.now.Add(time.Second))})
	r.expectChangeAfter(time.Second)
	if state := r.Reports[hss].GetState(); state != ocsv1.ReportState_REPORT_STATE_ENDING {
		t.Errorf("the state is %v", state)
	}
	r.expectChangeAfter(12 * time.Second) // The validity, and a margin for clocks.
	if len(r.Reports) > 0 || !slices.Equal(r.history, []string{"end: reduction 40%, validity 10s"}) {
		t.Errorf("the reports are %v, and the history %q", r.Reports, r.history)
	}
}

func TestFailedRenewalsAreAllMadeWhenTheStoreReturns(t *testing.T) {
	r := newReplica(t)
	for i := range maxReports {
		r.set(host(fmt.Sprint("hss", i)), &ocsv1.Claim{Reduction: 40})
	}
	r.outage = errors.New("no quorum")
	r.run(renewal)
	if err := r.Renew(r); !errors.Is(err, r.outage) {
		t.Errorf("got %v, want %v", err, r.outage)
	}
	r.outage = nil
	r.run(leader.RenewalInterval)
	for key, report := range r.Reports {
		if !report.GetIssueTime().AsTime().Equal(r.now) {
			t.Errorf("%v was not renewed", key)
		}
	}
}

func TestRenewalYieldsToAnOperatorsWrite(t *testing.T) {
	r := newReplica(t)
	r.set(hss, &ocsv1.Claim{Reduction: 40})
	var theirs *ocsv1.Report
	r.rival = func() {
		r.set(hss, &ocsv1.Claim{Reduction: 70})
		theirs = r.Reports[hss]
	}
	r.run(renewal)
	if r.Reports[hss] != theirs {
		t.Errorf("the report is %v, want %v", r.Reports[hss], theirs)
	}
}

func TestSteeringAddsNoReportPastTheLimit(t *testing.T) {
	r := newReplica(t)
	for i := range 2 * maxReports {
		key := host(fmt.Sprint("hss", i))
		r.setCapacity(key, 500)
		r.offered[key] = 1000
	}
	r.run(time.Second)
	want := slices.Repeat([]string{"set: rate 500/s, validity 10s"}, maxReports)
	if len(r.Reports) != maxReports || !slices.Equal(r.history, want) {
		t.Errorf("there are %d reports, and the history is %q", len(r.Reports), r.history)
	}
}

// takeOver returns a new leader that has inherited an automatic rate of 500,
// which a policy has since lowered to 300.
func takeOver(t *testing.T) *replica {
	r := newReplica(t)
	r.setCapacity(hss, 500)
	r.offered[hss] = 1000
	r.expectChangeAfter(api.MeasurementInterval)
	r.EndTerm()
	r.BeginTerm()
	r.setCapacity(hss, 300)
	return r
}

func TestNewLeaderListensBeforeItChangesAnEstimate(t *testing.T) {
	for _, silence := range []time.Duration{0, 3 * time.Second} {
		t.Run(fmt.Sprint("first measurement after ", silence), func(t *testing.T) {
			r := takeOver(t)
			clear(r.offered)
			r.run(silence)
			r.offered[hss] = 1000
			r.run(2 * time.Second)
			if rate := r.Reports[hss].GetRate().GetValue(); rate != 500 {
				t.Errorf("within the grace, the rate became %d", rate)
			}
			r.run(api.MeasurementInterval)
			if rate := r.Reports[hss].GetRate().GetValue(); rate != 300 {
				t.Errorf("after the grace, the rate is %d", rate)
			}
		})
	}
}

func TestGraceDelaysNoRenewalAndNoNewReport(t *testing.T) {
	r := takeOver(t)
	clear(r.offered)
	r.run(renewal - time.Second)
	other := host("other")
	r.setCapacity(other, 200)
	r.offered[other] = 1000
	r.expectChangeAfter(time.Second)
	if rate := r.Reports[other].GetRate().GetValue(); rate != 200 {
		t.Errorf("the rate of another server is %d", rate)
	}
}
