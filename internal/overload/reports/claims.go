// Package reports holds the life of a report: its claims, how it is issued, and
// when it is renewed, ended and removed. It does no I/O, and time is passed in.
//
// A claim is what one source (an operator, the detector or a server) asks for under a
// key, and a report says what the strongest of its claims asks. To change a report, edit
// a copy with SetClaim or Withdraw, and then Issue it under a new sequence number.
//
// A report is active while it has a claim that is not merely observed. It is then
// ending, with validity 0, until every copy that a client may hold has expired, and
// after that it is removed. ActionDue tells the leader when each of these is due.
package reports

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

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

func hasExpired(c *ocsv1.Claim, now time.Time) bool {
	return c.GetEndTime() != nil && !now.Before(c.GetEndTime().AsTime())
}

// Strongest returns the claim that lets the least through; of equals, the first.
//
// A server's percentage gives way to a rate that binds. Which of the two lets less
// through depends on the demand, which can jump at any moment. Nothing is lost by that:
// nodes enforce the server's report themselves, and no share asks for less than its Floor.
func Strongest(claims []*ocsv1.Claim) *ocsv1.Claim {
	var strongest, lowestRate *ocsv1.Claim
	rateBinds := false
	for _, c := range claims {
		if strongest == nil || Stronger(c, strongest) {
			strongest = c
		}
		if c.Rate == nil || c.GetObserved() {
			continue
		}
		rateBinds = rateBinds || api.Binding(c)
		if lowestRate == nil || Stronger(c, lowestRate) {
			lowestRate = c
		}
	}
	if rateBinds && strongest.GetSource() == ocsv1.Source_SOURCE_SERVER {
		return lowestRate
	}
	return strongest
}

// Floor returns the highest percentage among the claims that are not rates.
func Floor(claims []*ocsv1.Claim) (reduction uint32) {
	for _, c := range claims {
		if c.Rate == nil {
			reduction = max(reduction, c.GetReduction())
		}
	}
	return reduction
}

// Stronger reports whether a lets less through than b. A claim that is only
// observed is weaker than any that is not.
func Stronger(a, b *ocsv1.Claim) bool {
	switch {
	case a.GetObserved() != b.GetObserved():
		return b.GetObserved()
	case a.Rate != nil && b.Rate != nil:
		return a.GetRate().GetValue() < b.GetRate().GetValue()
	}
	return strength(a) > strength(b)
}

// strength returns the percentage that a claim takes away. For a rate that is estimated
// from the demand, except that rate 0 takes all at any demand.
func strength(c *ocsv1.Claim) uint32 {
	if c.Rate != nil && c.GetRate().GetValue() == 0 {
		return doic.MaxReduction
	}
	return c.GetReduction()
}

// lastEnd returns when the last claim in force runs out, or nil if one has no end.
func lastEnd(claims []*ocsv1.Claim) *timestamppb.Timestamp {
	var last *timestamppb.Timestamp
	for _, c := range claims {
		if c.GetObserved() {
			continue
		}
		end := c.GetEndTime()
		if end == nil {
			return nil
		}
		if end.AsTime().After(last.AsTime()) {
			last = end
		}
	}
	return last
}
