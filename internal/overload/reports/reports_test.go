package reports_test

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	operator  = ocsv1.Source_SOURCE_OPERATOR
	automatic = ocsv1.Source_SOURCE_AUTOMATIC
	server    = ocsv1.Source_SOURCE_SERVER

	validity = 10 * time.Second
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func percent(source ocsv1.Source, reduction uint32) *ocsv1.Claim {
	return &ocsv1.Claim{Source: source, Reduction: reduction, Validity: durationpb.New(validity)}
}

// rate returns a claim for a rate, which is estimated to take away a percentage.
func rate(source ocsv1.Source, perSecond, estimate uint32) *ocsv1.Claim {
	claim := percent(source, estimate)
	claim.Rate = wrapperspb.UInt32(perSecond)
	return claim
}

func observed(claim *ocsv1.Claim) *ocsv1.Claim {
	claim.Observed = true
	return claim
}

// issue sets claims in a report, and issues it some time after the start.
func issue(r *ocsv1.Report, after time.Duration, claims ...*ocsv1.Claim) *ocsv1.Report {
	for _, claim := range claims {
		reports.SetClaim(r, claim)
	}
	reports.Issue(r, r.GetSequence()+1, start.Add(after))
	return r
}

func TestStrongestClaim(t *testing.T) {
	for name, c := range map[string]struct{ winner, loser *ocsv1.Claim }{
		"the higher percentage":                      {percent(server, 60), percent(operator, 30)},
		"the lower rate, whatever the estimates":     {rate(operator, 100, 0), rate(automatic, 200, 80)},
		"a percentage above a rate's estimate":       {percent(operator, 60), rate(automatic, 100, 30)},
		"rate 0 without an estimate":                 {rate(operator, 0, 0), rate(automatic, 1, 99)},
		"any claim before an observed one":           {percent(operator, 1), observed(rate(automatic, 1, 99))},
		"an operator's rate before a server's claim": {rate(operator, 1000, 0), percent(server, 90)},
		"a server's claim before a detected rate":    {percent(server, 90), rate(automatic, 1000, 10)},
	} {
		for _, claims := range [][]*ocsv1.Claim{{c.winner, c.loser}, {c.loser, c.winner}} {
			if got := reports.Strongest(claims); got != c.winner {
				t.Errorf("%s: got %v", name, got)
			}
		}
	}
}

func TestReportIsRenewedEndedAndRemoved(t *testing.T) {
	claim := percent(operator, 50)
	claim.EndTime = timestamppb.New(start.Add(7 * time.Second))
	r := issue(new(ocsv1.Report), 0, claim)
	for _, step := range []struct {
		due    time.Duration
		action reports.Action
		state  ocsv1.ReportState // until then
	}{
		{4 * time.Second, reports.Reissue, ocsv1.ReportState_REPORT_STATE_ACTIVE},
		{7 * time.Second, reports.Reissue, ocsv1.ReportState_REPORT_STATE_ACTIVE},
		// A client may first see the last active number at 7 s, and clocks may differ by 2 s.
		{19 * time.Second, reports.Remove, ocsv1.ReportState_REPORT_STATE_ENDING},
	} {
		seen := r.GetIssueTime().AsTime()
		ending := step.state == ocsv1.ReportState_REPORT_STATE_ENDING
		if r.GetState() != step.state || ending != (r.GetValidity().AsDuration() == 0) {
			t.Fatalf("before %s: got %v, want %v", step.due, r, step.state)
		}
		if got := reports.ActionDue(r, seen, start.Add(step.due-time.Millisecond)); got != reports.Keep {
			t.Fatalf("just before %s: got action %d", step.due, got)
		}
		if got := reports.ActionDue(r, seen, start.Add(step.due)); got != step.action {
			t.Fatalf("at %s: got action %d, want %d", step.due, got, step.action)
		}
		issue(r, step.due)
	}
}

func TestObservedClaimShowsOnceNoClientHoldsTheReport(t *testing.T) {
	r := issue(new(ocsv1.Report), 0, percent(operator, 50), observed(rate(automatic, 100, 80)))
	reports.Withdraw(r, operator)
	if issue(r, time.Second).GetState() != ocsv1.ReportState_REPORT_STATE_ENDING || r.Rate != nil {
		t.Errorf("while copies last: got %v", r)
	}
	if issue(r, 13*time.Second).GetState() != ocsv1.ReportState_REPORT_STATE_OBSERVED || r.GetRate().GetValue() != 100 {
		t.Errorf("after they have expired: got %v", r)
	}
}

func TestActiveReportFallsBackToLossAndStaysThere(t *testing.T) {
	r := issue(new(ocsv1.Report), 0, rate(operator, 100, 50))
	if r.GetAlgorithm() != ocsv1.Algorithm_ALGORITHM_RATE {
		t.Errorf("a rate alone: got %v", r.GetAlgorithm())
	}
	if issue(r, time.Second, percent(server, 10)).GetAlgorithm() != ocsv1.Algorithm_ALGORITHM_LOSS {
		t.Errorf("beside a percentage: got %v", r.GetAlgorithm())
	}
	reports.Withdraw(r, server)
	if issue(r, 2*time.Second).GetAlgorithm() != ocsv1.Algorithm_ALGORITHM_LOSS {
		t.Errorf("alone again: got %v", r.GetAlgorithm())
	}
}

func TestDivisionKeepsItsProportionsUnderANewRate(t *testing.T) {
	r := issue(new(ocsv1.Report), 0, rate(operator, 100, 0))
	r.Division = &ocsv1.Division{
		Nodes:  []*ocsv1.Allotment{{Node: "dra", Rate: 80}},
		Shares: []*ocsv1.Share{{Client: "mme", Rate: 60, Reduction: 20}},
	}
	d := issue(r, time.Second, rate(operator, 50, 0)).GetDivision()
	if share := d.GetShares()[0]; d.GetNodes()[0].GetRate() != 40 || share.GetRate() != 30 || share.GetReduction() != 60 {
		t.Errorf("at half the rate: got %v", d)
	}
	if d := issue(r, 2*time.Second, percent(operator, 10)).GetDivision(); d != nil {
		t.Errorf("a percentage has the division %v", d)
	}
}

func TestRoundingNeverSilencesAClient(t *testing.T) {
	if got := reports.WholeRate(0.01); got != 1 {
		t.Errorf("WholeRate(0.01) = %d", got)
	}
	for _, c := range []struct {
		rate, demand float64
		want         uint32
	}{{100, 0, 0}, {100, 100, 0}, {90, 100, 10}, {100, 300, 66}, {1, 1e9, 99}} {
		if got := reports.ReductionFor(c.rate, c.demand); got != c.want {
			t.Errorf("ReductionFor(%g, %g) = %d, want %d", c.rate, c.demand, got, c.want)
		}
	}
}
