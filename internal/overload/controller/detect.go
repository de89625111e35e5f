package controller

import (
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// A host or realm is short when the limiters turn away this part of its requests.
	// A report begins after onsetSteps of that, and holds while they turn away any.
	shortage   = 0.03
	onsetSteps = 2
	// headroom is how much more than its capacity a server's clients may send. The
	// limiters trim it, so the server never lacks work and its capacity keeps showing.
	headroom = 1.17
	minRate  = 10
	// If the limiters trim less than this part, the capacity is higher than it seemed.
	roomy = 0.07
	// burstiness is the variance of a server's output, over that of random arrivals.
	burstiness = 4
	// maxFall is how much a rate falls in one step. A dip may be the limiters' own doing,
	// and a rate that is too high only leaves them more to trim.
	maxFall = 0.08

	// An agent is short after busySteps above tooBusy, and is brought to wellBusy.
	tooBusy, wellBusy = 0.9, 0.8
	busySteps         = 8

	// When nothing has been short for calm, or for as long as calmRequests take, the
	// rate rises every easeInterval, by ever more. The limiters catch an overshoot.
	calm, longestCalm = 500 * time.Millisecond, 1500 * time.Millisecond
	calmRequests      = 150
	easeInterval      = 500 * time.Millisecond
	// The report ends once its rate is this many times the demand. Clients ease off
	// from its last rate for seconds, which then holds nothing back.
	ample = 3
	// blindFor is how long a report stands without any traffic to judge it by.
	blindFor = 5 * time.Second

	// automaticValidity is short, for a report outlives an ocsd that fails.
	automaticValidity = 10 * time.Second
	// A rate must move by this part of itself to be worth a write.
	rateTolerance = 0.05
)

// A detector decides the automatic claim of one key. The limiters find the overload;
// it finds how much they let through, and has the clients send little more.
type detector struct {
	capacity gauge
	rate     float64 // 0 while there is no overload
	enforced bool    // the policy's capacity is exceeded, or lately was

	shortSteps, easings        int
	lastShort, lastEased, seen time.Time
	lastExcess                 time.Time
	claim                      *ocsv1.Claim
}

// newDetector carries on from the claim of an earlier leader, if there is one.
func newDetector(now time.Time, held *ocsv1.Claim) *detector {
	return &detector{
		rate: float64(held.GetRate().GetValue()), enforced: held.GetEnforced(), claim: held,
		lastShort: now, seen: now, lastExcess: now,
	}
}

func (d *detector) idle() bool { return d.claim == nil && d.shortSteps == 0 }

// step returns the claim that the key should have, or nil.
func (d *detector) step(now time.Time, u usage, policy *ocsv1.Policy) *ocsv1.Claim {
	if u.demand == 0 {
		if d.shortSteps = 0; now.Sub(d.seen) > blindFor {
			*d = detector{}
		}
		return d.claim
	}
	d.seen = now
	d.follow(now, u)
	known := float64(policy.GetCapacity().GetValue())
	if u.demand > known || d.enforced && u.demand > known*hungry {
		d.lastExcess, d.enforced = now, true
	}
	d.enforced = d.enforced && known > 0 && now.Sub(d.lastExcess) < longestCalm

	d.claim = nil
	detects := u.protection != ocsv1.Protection_PROTECTION_OFF
	if detects && d.rate > 0 || d.enforced && (detects || u.obeyed) {
		d.claim = d.newClaim(u, policy)
	}
	return d.claim
}

// follow moves the rate.
func (d *detector) follow(now time.Time, u usage) {
	short, needed := u.limited > shortage*u.offered, onsetSteps
	if d.rate == 0 { // A few refusals by chance begin no report.
		chance := 2 * math.Sqrt(shortage*u.offered/api.MeasurementInterval.Seconds())
		short = u.limited > shortage*u.offered+chance
	}
	able := u.served
	if d.rate > 0 { // A server may fail a part of its requests at any load.
		able = max(able, u.offered-u.limited)
	}
	if u.busy > 0 {
		short, needed, able = u.busy > tooBusy, busySteps, u.offered*wellBusy/u.busy/headroom
		short = short || d.rate > 0 && u.offered > hungry*d.rate && u.busy > wellBusy*hungry
	}
	if d.shortSteps++; !short {
		d.shortSteps = 0
	}
	if d.rate == 0 && d.shortSteps < needed {
		return
	}
	floor := d.rate * (1 - maxFall)
	if short {
		if d.rate == 0 || d.easings > 0 {
			able, d.capacity, floor = max(able, d.capacity.rate()), gauge{}, 0
		}
		d.lastShort, d.easings = now, 0
	}
	quiet := now.Sub(d.lastShort)
	switch {
	case d.easings == 0 && quiet < d.patience():
		if u.busy == 0 && u.limited < roomy*u.offered && u.offered > d.capacity.rate() {
			d.capacity.forget()
			able = u.offered
		}
		if short || able > d.capacity.rate() {
			count := able * api.MeasurementInterval.Seconds()
			d.capacity.add(reading{count, burstiness * count, api.MeasurementInterval.Seconds()})
		}
		if d.capacity.n > 0 {
			d.rate = max(minRate, headroom*d.capacity.rate(), floor)
		}
	case now.Sub(d.lastEased) < easeInterval-api.MeasurementInterval/2:
	case d.rate > ample*u.demand && d.easings > 0:
		d.rate = 0
	default:
		d.lastEased, d.easings = now, d.easings+1
		d.rate = min(d.rate*min(1+math.Pow(3, float64(d.easings-1))/4, 4), math.MaxUint32)
	}
}

// patience is longer at low rates, where the limiters may refuse nothing by chance.
func (d *detector) patience() time.Duration {
	return min(max(calm, time.Duration(calmRequests/d.rate*float64(time.Second))), longestCalm)
}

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
	switch known := float64(policy.GetCapacity().GetValue()); {
	case d.enforced && (rate == 0 || rate > known):
		rate, claim.Reason = known, fmt.Sprintf("%s, capacity %.0f/s by policy", demand, known)
		claim.Capacity = reports.WholeRate(known)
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
	claim.Rate, claim.Reduction = wrapperspb.UInt32(reports.WholeRate(rate)), capped(reports.ReductionFor(rate, u.demand), claim)
	return claim
}

// nearRenewal reports whether fresh figures in the reason would cost no further write.
func nearRenewal(now time.Time, r *ocsv1.Report) bool {
	return now.Sub(r.GetIssueTime().AsTime()) > reports.RenewalAfter(automaticValidity)-2*api.MeasurementInterval
}

// worthWriting ignores the noise of measurement, and the reason, which has it too.
func worthWriting(held, wanted *ocsv1.Claim) bool {
	if held == nil || wanted == nil {
		return held != wanted
	}
	kept := func(c *ocsv1.Claim) float64 { return float64(doic.MaxReduction - c.GetReduction()) }
	return math.Abs(float64(wanted.GetRate().GetValue())-float64(held.GetRate().GetValue())) > rateTolerance*float64(held.GetRate().GetValue()) ||
		wanted.GetEnforced() && wanted.GetRate().GetValue() < held.GetRate().GetValue() ||
		math.Abs(kept(held)-kept(wanted)) > 1+kept(held)/4 ||
		held.GetObserved() != wanted.GetObserved() || held.GetEnforced() != wanted.GetEnforced() ||
		(held.MaxReduction == nil) != (wanted.MaxReduction == nil) || held.GetMaxReduction().GetValue() != wanted.GetMaxReduction().GetValue()
}
