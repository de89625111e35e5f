package reports

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// clockMargin allows for replicas whose clocks differ, and for a change's way to
// the nodes.
const clockMargin = 2 * time.Second

// Issue makes the report say what its claims ask for, under a new sequence number.
func Issue(r *ocsv1.Report, sequence uint64, now time.Time) {
	wasActive := r.GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE
	if wasActive {
		// A client may have had its first sight of the old number just now.
		last := now.Add(r.GetValidity().AsDuration() + clockMargin)
		if last.After(r.GetCopiesExpireTime().AsTime()) {
			r.CopiesExpireTime = timestamppb.New(last)
		}
	}
	r.Sequence = sequence
	r.IssueTime = timestamppb.New(now)
	r.Claims = slices.DeleteFunc(r.Claims, func(c *ocsv1.Claim) bool { return hasExpired(c, now) })

	claim := Strongest(r.GetClaims())
	if claim == nil || claim.GetObserved() {
		end(r, claim, now)
		return
	}
	r.State = ocsv1.ReportState_REPORT_STATE_ACTIVE
	r.Source = claim.GetSource()
	r.Reason = claim.GetReason()
	r.Reduction = claim.GetReduction()
	r.Validity = cmp.Or(claim.GetValidity(), durationpb.New(doic.DefaultValidity))
	r.EndTime = lastEnd(r.GetClaims())
	r.Division = rescaled(r.GetDivision(), r.Rate, claim.Rate)
	r.Rate = claim.Rate

	// A rate can be expressed as percentages, so an active report that uses loss keeps it.
	// A percentage cannot be expressed as rates, even if it only holds beside one. Clients
	// then fall back to loss, which RFC 7683 section 5.1.1 requires them to support.
	hasPercentage := claim.Rate == nil || claim.MaxReduction != nil || Floor(r.GetClaims()) > 0
	if hasPercentage {
		r.Algorithm = ocsv1.Algorithm_ALGORITHM_LOSS
	} else if !wasActive {
		r.Algorithm = ocsv1.Algorithm_ALGORITHM_RATE
	}
}

// end takes the report out of force. If an observed claim remains, the report shows that
// once no client can hold a copy of it.
func end(r *ocsv1.Report, observed *ocsv1.Claim, now time.Time) {
	r.State = ocsv1.ReportState_REPORT_STATE_ENDING
	r.Validity = durationpb.New(0)
	r.Reduction = 0
	r.Rate = nil
	r.Division = nil
	r.EndTime = nil
	if observed != nil && !now.Before(r.GetCopiesExpireTime().AsTime()) {
		r.State = ocsv1.ReportState_REPORT_STATE_OBSERVED
		r.Source = observed.GetSource()
		r.Reason = observed.GetReason()
		r.Reduction = observed.GetReduction()
		r.Rate = observed.Rate
	}
}
