package controller

import (
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// newClaim returns the automatic claim for the detector's rate, or for the policy's capacity
// if that is lower, with a reason that an operator can read.
func (d *detector) newClaim(u usage, policy *ocsv1.Policy) *ocsv1.Claim {
	claim := &ocsv1.Claim{
		Source:   ocsv1.Source_SOURCE_AUTOMATIC,
		Validity: durationpb.New(automaticValidity),
		Observed: u.protection == ocsv1.Protection_PROTECTION_OBSERVE,
		Enforced: d.enforced,
	}
	if policy != nil {
		claim.MaxReduction = policy.MaxReduction
	}
	demand := fmt.Sprintf("demand %.0f/s", u.demand)
	if u.hidden {
		demand += " or more"
	}
	rate := d.rate
	switch allowed := float64(policy.GetCapacity().GetValue()); {
	case d.enforced && (rate == 0 || rate > allowed):
		rate = allowed
		claim.Reason = fmt.Sprintf("%s, capacity %.0f/s by policy", demand, allowed)
		claim.Capacity = reports.WholeRate(allowed)
	case d.easings > 0:
		claim.Reason = "easing off: " + demand
	case u.busy > 0:
		claim.Reason = fmt.Sprintf("%s, capacity %.0f/s, processor %.0f%% busy", demand, rate, 100*u.busy)
		claim.Capacity = reports.WholeRate(rate)
	default:
		claim.Reason = fmt.Sprintf("%s, capacity %.0f/s", demand, rate/headroom)
		claim.Capacity = reports.WholeRate(rate / headroom)
	}
	if u.served > 0 {
		claim.Reason += fmt.Sprintf(", latency %.0f ms", 1000*u.waiting/u.served)
	}
	claim.Rate = wrapperspb.UInt32(reports.WholeRate(rate))
	claim.Reduction = capped(reports.ReductionFor(rate, u.demand), claim)
	return claim
}

// nearRenewal reports whether fresh figures in the reason would cost no further write.
func nearRenewal(now time.Time, r *ocsv1.Report) bool {
	return now.Sub(r.GetIssueTime().AsTime()) > reports.RenewalAfter(automaticValidity)-2*api.MeasurementInterval
}

// worthWriting reports whether the wanted claim differs from the held one by more than the
// noise of measurement. It ignores the reason, whose figures are as noisy.
func worthWriting(held, wanted *ocsv1.Claim) bool {
	if held == nil || wanted == nil {
		return held != wanted
	}
	heldRate := float64(held.GetRate().GetValue())
	wantedRate := float64(wanted.GetRate().GetValue())
	rateMoved := math.Abs(wantedRate-heldRate) > rateTolerance*heldRate
	abovePolicy := wanted.GetEnforced() && wantedRate < heldRate

	heldPercent := float64(doic.MaxReduction - held.GetReduction())
	wantedPercent := float64(doic.MaxReduction - wanted.GetReduction())
	reductionMoved := math.Abs(heldPercent-wantedPercent) > 1+heldPercent/4

	sameKind := held.GetObserved() == wanted.GetObserved() && held.GetEnforced() == wanted.GetEnforced() &&
		proto.Equal(held.GetMaxReduction(), wanted.GetMaxReduction())
	return rateMoved || abovePolicy || reductionMoved || !sameKind
}
