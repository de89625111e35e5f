package controller

import (
	"math"
	"time"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// A host or realm is overloaded when the limiters turn away overloadShare of its
	// requests. A report begins after onsetSteps such steps in a row.
	overloadShare = 0.03
	onsetSteps    = 2
	// headroom is how much more than its capacity a server's clients may send. The
	// limiters trim the excess, so the server never lacks work and its capacity stays
	// measurable.
	headroom = 1.17
	minRate  = 10
	// If the limiters trim less than minTrimmed, the capacity is higher than was estimated.
	minTrimmed = 0.07
	// burstiness is the variance of a server's output, over that of random arrivals.
	burstiness = 4
	// maxFall is how much a rate falls in one step. A dip may be the limiters' own doing,
	// and a rate that is too high only leaves them more to trim.
	maxFall = 0.08

	// An agent is overloaded when it uses more than maxBusy of its processor time for
	// busySteps steps in a row. Its report aims at targetBusy.
	maxBusy    = 0.9
	targetBusy = 0.8
	busySteps  = 8

	// Easing off begins once there has been no overload for as long as easeDelayRequests
	// requests take, kept between minEaseDelay and maxEaseDelay. The rate then rises every
	// easeInterval, by more each time. The limiters catch an overshoot.
	easeDelayRequests = 150
	minEaseDelay      = 500 * time.Millisecond
	maxEaseDelay      = 1500 * time.Millisecond
	easeInterval      = 500 * time.Millisecond
	// The report ends once its rate is endFactor times the demand. Clients go on easing off
	// from the last rate for seconds, and so high a rate holds nothing back.
	endFactor = 3
	// noTrafficTimeout is how long a report stands without any traffic to judge it by.
	noTrafficTimeout = 5 * time.Second

	// automaticValidity is short, because a report outlives an ocsd that fails.
	automaticValidity = 10 * time.Second
	// A rate must move by this part of itself to be worth a write.
	rateTolerance = 0.05
)

// A detector decides the automatic claim of one key. The limiters find the overload;
// it finds how much they let through, and has the clients send little more.
//
// It is in one of three states. Without overload, rate is 0. In overload, rate follows
// the capacity. While it eases off, easings is above 0 and rate rises in steps, until
// overload returns or the report ends.
type detector struct {
	capacity gauge
	rate     float64
	// enforced is set while the demand is above a policy's capacity, and briefly after.
	enforced bool
	// claim is what the last step returned.
	claim *ocsv1.Claim

	overloadedSteps int // in a row, up to the last
	easings         int // rises of the rate since the last overload

	lastTraffic    time.Time
	lastOverloaded time.Time
	lastEased      time.Time
	lastExcess     time.Time // of the demand over a policy's capacity
}

// newDetector carries on from the claim of an earlier leader, if there is one.
func newDetector(now time.Time, held *ocsv1.Claim) *detector {
	return &detector{
		rate: float64(held.GetRate().GetValue()), enforced: held.GetEnforced(), claim: held,
		lastOverloaded: now, lastTraffic: now, lastExcess: now,
	}
}

// idle reports whether the detector has nothing to remember.
func (d *detector) idle() bool { return d.claim == nil && d.overloadedSteps == 0 }

// step returns the claim that the key should have, or nil.
func (d *detector) step(now time.Time, u usage, policy *ocsv1.Policy) *ocsv1.Claim {
	if u.demand == 0 {
		d.overloadedSteps = 0
		if now.Sub(d.lastTraffic) > noTrafficTimeout {
			*d = detector{}
		}
		return d.claim
	}
	d.lastTraffic = now
	d.adjustRate(now, u)
	allowed := float64(policy.GetCapacity().GetValue())
	if u.demand > allowed || d.enforced && u.demand > allowed*saturation {
		d.lastExcess = now
		d.enforced = true
	}
	d.enforced = d.enforced && allowed > 0 && now.Sub(d.lastExcess) < maxEaseDelay

	d.claim = nil
	detects := u.protection != ocsv1.Protection_PROTECTION_OFF
	if detects && d.rate > 0 || d.enforced && (detects || u.obeyed) {
		d.claim = d.newClaim(u, policy)
	}
	return d.claim
}

// assess reports whether one step shows overload, and the rate that the target took in it.
func (d *detector) assess(u usage) (overloaded bool, throughput float64) {
	if u.busy > 0 {
		// An agent that is no longer too busy may owe that to the report alone.
		heldBack := d.rate > 0 && u.offered > saturation*d.rate && u.busy > targetBusy*saturation
		return u.busy > maxBusy || heldBack, u.offered * targetBusy / u.busy / headroom
	}
	threshold := overloadShare * u.offered
	if d.rate == 0 { // A few refusals by chance begin no report.
		chance := 2 * math.Sqrt(threshold/api.MeasurementInterval.Seconds())
		return u.limited > threshold+chance, u.served
	}
	// A server may fail a part of its requests at any load, so all that was let through counts.
	return u.limited > threshold, max(u.served, u.offered-u.limited)
}

// adjustRate begins a report, keeps its rate just above the capacity, or eases it off.
func (d *detector) adjustRate(now time.Time, u usage) {
	overloaded, throughput := d.assess(u)
	if overloaded {
		d.overloadedSteps++
	} else {
		d.overloadedSteps = 0
	}
	onset := onsetSteps
	if u.busy > 0 {
		onset = busySteps
	}
	if d.rate == 0 && d.overloadedSteps < onset {
		return
	}
	lowest := d.rate * (1 - maxFall)
	if overloaded {
		if d.rate == 0 || d.easings > 0 { // Overload begins, or returns: estimate afresh.
			throughput = max(throughput, d.capacity.rate())
			d.capacity = gauge{}
			lowest = 0
		}
		d.lastOverloaded = now
		d.easings = 0
	}
	if d.easings > 0 || now.Sub(d.lastOverloaded) >= d.easeDelay() {
		d.easeOff(now, u.demand)
		return
	}
	d.estimateCapacity(u, overloaded, throughput)
	if d.capacity.n > 0 {
		d.rate = max(minRate, headroom*d.capacity.rate(), lowest)
	}
}

// estimateCapacity takes in the throughput of one step. Without overload the target may
// have lacked work, so the throughput can then only raise the estimate.
func (d *detector) estimateCapacity(u usage, overloaded bool, throughput float64) {
	if u.busy == 0 && u.limited < minTrimmed*u.offered && u.offered > d.capacity.rate() {
		d.capacity.keepLastSecond()
		throughput = u.offered
	}
	if overloaded || throughput > d.capacity.rate() {
		seconds := api.MeasurementInterval.Seconds()
		count := throughput * seconds
		d.capacity.add(reading{count: count, variance: burstiness * count, seconds: seconds})
	}
}

// easeOff raises the rate once in each easeInterval: 1.25 times, then 1.75, then 3.25, and
// from there on 4 times. It ends the report once the rate is far above the demand.
func (d *detector) easeOff(now time.Time, demand float64) {
	if now.Sub(d.lastEased) < easeInterval-api.MeasurementInterval/2 {
		return
	}
	if d.easings > 0 && d.rate > endFactor*demand {
		d.rate = 0
		return
	}
	factor := min(1+math.Pow(3, float64(d.easings))/4, 4)
	d.rate = min(d.rate*factor, math.MaxUint32)
	d.easings++
	d.lastEased = now
}

// easeDelay is how long overload must be absent before the rate is raised. It is longer
// at low rates, where the limiters may refuse nothing by chance.
func (d *detector) easeDelay() time.Duration {
	return min(max(minEaseDelay, time.Duration(easeDelayRequests/d.rate*float64(time.Second))), maxEaseDelay)
}
