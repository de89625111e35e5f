// Package controller decides what ocsd reports. It does no I/O, and time is passed in.
//
// A report is the strongest of its claims. To change one, edit a copy with
// SetClaim, Withdraw or Change.Apply, and then Issue it under a new sequence number.
package controller

import (
	"cmp"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// clockMargin allows for replicas whose clocks differ, and for a change's way to
// the nodes.
const clockMargin = 2 * time.Second

// ClaimOf returns the claim of a source, or nil.
func ClaimOf(r *ocsv1.Report, source ocsv1.Source) *ocsv1.Claim {
	for _, c := range r.GetClaims() {
		if c.GetSource() == source {
			return c
		}
	}
	return nil
}

// SetClaim adds a claim, in place of any other from its source.
func SetClaim(r *ocsv1.Report, claim *ocsv1.Claim) {
	Withdraw(r, claim.GetSource())
	r.Claims = append(r.Claims, claim)
	slices.SortFunc(r.Claims, func(a, b *ocsv1.Claim) int { return cmp.Compare(a.GetSource(), b.GetSource()) })
}

// Withdraw removes the claim of a source, and reports whether there was one.
func Withdraw(r *ocsv1.Report, source ocsv1.Source) bool {
	before := len(r.GetClaims())
	r.Claims = slices.DeleteFunc(r.Claims, func(c *ocsv1.Claim) bool { return c.GetSource() == source })
	return len(r.GetClaims()) < before
}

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
	r.Sequence, r.IssueTime = sequence, timestamppb.New(now)
	r.Claims = slices.DeleteFunc(r.Claims, func(c *ocsv1.Claim) bool { return ranOut(c, now) })

	claim := strongest(r.GetClaims())
	if claim == nil || claim.GetObserved() {
		end(r, claim, now)
		return
	}
	r.State = ocsv1.ReportState_REPORT_STATE_ACTIVE
	r.Source, r.Reason, r.Reduction = claim.GetSource(), claim.GetReason(), claim.GetReduction()
	r.Validity = cmp.Or(claim.GetValidity(), durationpb.New(doic.DefaultValidity))
	r.EndTime = lastEnd(r.GetClaims())
	r.Division = rescaled(r.GetDivision(), r.Rate, claim.Rate)
	r.Rate = claim.Rate

	// An active report keeps its algorithm: a rate can be given as percentages. A
	// percentage cannot be given as rates, so there clients fall back to loss, as
	// RFC 7683 section 5.1.1 has them be ready to.
	if claim.Rate == nil || claim.MaxReduction != nil {
		r.Algorithm = ocsv1.Algorithm_ALGORITHM_LOSS
	} else if !wasActive {
		r.Algorithm = ocsv1.Algorithm_ALGORITHM_RATE
	}
}

// end takes the report out of force. observed is its remaining claim, if any.
func end(r *ocsv1.Report, observed *ocsv1.Claim, now time.Time) {
	r.State = ocsv1.ReportState_REPORT_STATE_ENDING
	r.Validity, r.Reduction, r.Rate, r.Division, r.EndTime = durationpb.New(0), 0, nil, nil, nil
	if observed != nil && !now.Before(r.GetCopiesExpireTime().AsTime()) {
		r.State = ocsv1.ReportState_REPORT_STATE_OBSERVED
		r.Source, r.Reason, r.Reduction, r.Rate = observed.GetSource(), observed.GetReason(), observed.GetReduction(), observed.Rate
	}
}

func ranOut(c *ocsv1.Claim, now time.Time) bool {
	return c.GetEndTime() != nil && !now.Before(c.GetEndTime().AsTime())
}

// strongest returns the claim that lets the least through; of equals, the first.
func strongest(claims []*ocsv1.Claim) *ocsv1.Claim {
	var best *ocsv1.Claim
	for _, c := range claims {
		if best == nil || stronger(c, best) {
			best = c
		}
	}
	return best
}

func stronger(a, b *ocsv1.Claim) bool {
	switch {
	case a.GetObserved() != b.GetObserved():
		return b.GetObserved()
	case a.Rate != nil && b.Rate != nil:
		return a.GetRate().GetValue() < b.GetRate().GetValue()
	}
	return strength(a) > strength(b)
}

// strength does not wait for an estimate of demand to know what rate 0 means.
func strength(c *ocsv1.Claim) uint32 {
	if c.Rate != nil && c.GetRate().GetValue() == 0 {
		return doic.MaxReduction
	}
	return c.GetReduction()
}

func lastEnd(claims []*ocsv1.Claim) *timestamppb.Timestamp {
	var last *timestamppb.Timestamp
	for _, c := range claims {
		switch end := c.GetEndTime(); {
		case c.GetObserved():
		case end == nil:
			return nil
		case end.AsTime().After(last.AsTime()):
			last = end
		}
	}
	return last
}

// rescaled keeps the proportions of a division when its total changes, until the
// controller divides it anew.
func rescaled(d *ocsv1.Division, from, to *wrapperspb.UInt32Value) *ocsv1.Division {
	switch {
	case d == nil || from == nil || to == nil:
		return nil
	case from.GetValue() == to.GetValue():
		return d
	case from.GetValue() == 0 || to.GetValue() == 0:
		return nil
	}
	factor := float64(to.GetValue()) / float64(from.GetValue())
	scale := func(allotments []*ocsv1.Allotment) {
		for _, a := range allotments {
			a.Rate *= factor
		}
	}
	scale(d.GetNodes())
	d.NewcomerRate = wholeRate(float64(d.GetNewcomerRate()) * factor)
	for _, s := range d.GetShares() {
		scale(s.GetAllotments())
		s.Rate = wholeRate(float64(s.GetRate()) * factor)
		s.Reduction = reductionFor(factor*float64(doic.MaxReduction-s.GetReduction()), doic.MaxReduction)
	}
	return d
}

// wholeRate never rounds to 0, which would silence a client, and with it the
// answers that could raise its rate again.
func wholeRate(rate float64) uint32 { return uint32(min(max(1, math.Round(rate)), math.MaxUint32)) }

// Due returns when the report next needs the leader. seen is when the caller first
// saw its sequence number, which keeps renewals on time whatever other clocks say.
func Due(r *ocsv1.Report, seen time.Time) time.Time {
	due := seen.Add(doic.MaxValidity)
	earlier := func(t time.Time) {
		if t.Before(due) {
			due = t
		}
	}
	switch r.GetState() {
	case ocsv1.ReportState_REPORT_STATE_ACTIVE:
		renewal := renewalAfter(r.GetValidity().AsDuration())
		earlier(seen.Add(renewal))
		earlier(r.GetIssueTime().AsTime().Add(renewal))
	case ocsv1.ReportState_REPORT_STATE_ENDING:
		earlier(r.GetCopiesExpireTime().AsTime())
	}
	for _, c := range r.GetClaims() {
		if c.GetEndTime() != nil {
			earlier(c.GetEndTime().AsTime())
		}
	}
	return due
}

// An Action is what the passing of time asks of the leader.
type Action int

// The actions.
const (
	Keep    Action = iota
	Reissue        // call Issue: that renews the report, or ends it
	Remove
)

// Settle returns what to do with a report now. seen is as for Due.
func Settle(r *ocsv1.Report, seen, now time.Time) Action {
	switch {
	case now.Before(Due(r, seen)):
		return Keep
	case r.GetState() == ocsv1.ReportState_REPORT_STATE_ENDING && len(r.GetClaims()) == 0:
		return Remove
	}
	return Reissue
}

// renewalAfter puts the next number on the wire before half of the validity has passed,
// since a client counts validity from its first sight of a number.
func renewalAfter(validity time.Duration) time.Duration { return validity * 2 / 5 }
