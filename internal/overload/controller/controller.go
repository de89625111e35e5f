package controller

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// State is what is stored. Step does not change it.
type State struct {
	Reports  map[doic.Key]*ocsv1.Report
	Learned  map[api.LearnedID]*ocsv1.LearnedReport
	Policies map[doic.Key]*ocsv1.Policy
	// Overrides come before what the nodes say of their protection.
	Overrides map[api.OverrideID]*ocsv1.Override
}

// A Plan is what the leader should write.
type Plan struct {
	// Changes are sorted by key, and hold each key at most once.
	Changes []*Change
	// Learned are rates of servers with new allotments. Each replaces the stored
	// one if that still has the same sequence number.
	Learned []*ocsv1.LearnedReport
}

// A Change edits one report, which may not exist yet.
type Change struct {
	Key doic.Key
	// claims has the new claim of each source that changes, or nil to withdraw it.
	claims map[ocsv1.Source]*ocsv1.Claim
	// division, if not nil, shares out rate. demand is what all clients would like to send.
	division *ocsv1.Division
	rate     uint32
	demand   float64
}

// Apply edits a copy of the stored report, or an empty one, for reports.Issue to
// finish. An operator may have changed the report since Step saw it; that is kept.
func (c *Change) Apply(r *ocsv1.Report) {
	r.Key = api.ProtoKey(c.Key)
	for source, claim := range c.claims {
		reports.Withdraw(r, source)
		if claim != nil {
			reports.SetClaim(r, proto.CloneOf(claim))
		}
	}
	if c.division == nil {
		return
	}
	r.Rate = wrapperspb.UInt32(c.rate)
	r.Division = proto.CloneOf(c.division)
	if claim := reports.ClaimOf(r, ocsv1.Source_SOURCE_OPERATOR); claim != nil && claim.Rate != nil {
		claim.Reduction = reports.ReductionFor(float64(claim.GetRate().GetValue()), c.demand)
	}
}

// A Controller turns the fleet's measurements into changes of reports. It is not
// safe for concurrent use: the leader holds its lock around every call.
type Controller struct {
	meter meter
	// detectors has one for each key that has an automatic claim or may be about to.
	detectors map[doic.Key]*detector
	// dividers has one for each key that had a rate and traffic in the last step.
	dividers map[doic.Key]*divider
	grace    grace
	budget   budget
}

// NewController returns a controller that knows nothing of the load.
func NewController() *Controller {
	return &Controller{meter: newMeter(), detectors: map[doic.Key]*detector{}}
}

// Observe takes in a node's measurement, which it does not change.
func (c *Controller) Observe(now time.Time, node string, m *ocsv1.Measurement) {
	if m.GetInterval().AsDuration() <= 0 {
		return
	}
	if len(c.meter.nodes) == 0 {
		c.grace = grace{began: now}
	}
	c.meter.add(now, node, m)
}

// Step returns what should change. It is meant to be called once in each
// api.MeasurementInterval. If a write fails, a later step asks again.
func (c *Controller) Step(now time.Time, state State) Plan {
	c.meter.expire(now)
	c.grace.update(state)
	c.budget.refill(now)
	load := &traffic{meter: &c.meter}
	pending := changes{}
	claimForServers(now, state, pending)
	c.detect(now, state, load, pending)
	c.divideRates(now, state, load, pending)
	plan := Plan{
		Changes: slices.SortedFunc(maps.Values(pending), func(a, b *Change) int {
			return bytes.Compare(a.Key.Append(nil), b.Key.Append(nil))
		}),
	}
	if !c.grace.takingOver(now) {
		plan.Learned = allotLearned(now, state, load, &c.budget)
	}
	return plan
}

// changes gathers the work of one step.
type changes map[doic.Key]*Change

// of returns the change of a key, and starts one if there is none.
func (cs changes) of(key doic.Key) *Change {
	if cs[key] == nil {
		cs[key] = &Change{Key: key, claims: map[ocsv1.Source]*ocsv1.Claim{}}
	}
	return cs[key]
}

// claims returns the claims that a key will have after this step.
func (cs changes) claims(key doic.Key, stored *ocsv1.Report) []*ocsv1.Claim {
	if cs[key] == nil {
		return stored.GetClaims()
	}
	r := &ocsv1.Report{Claims: slices.Clone(stored.GetClaims())}
	(&Change{Key: key, claims: cs[key].claims}).Apply(r)
	return r.GetClaims()
}

// startDetectors starts one for each key that has an automatic claim, shows a sign of
// overload, or has traffic under a policy's capacity.
func (c *Controller) startDetectors(now time.Time, state State) {
	watch := func(key doic.Key) {
		if c.detectors[key] == nil {
			c.detectors[key] = newDetector(now, reports.ClaimOf(state.Reports[key], ocsv1.Source_SOURCE_AUTOMATIC))
		}
	}
	for key, r := range state.Reports {
		if reports.ClaimOf(r, ocsv1.Source_SOURCE_AUTOMATIC) != nil {
			watch(key)
		}
	}
	for _, n := range c.meter.nodes {
		for _, key := range n.overloadedKeys {
			watch(key)
		}
	}
	for key := range c.meter.flows {
		if api.PolicyFor(state.Policies, key).GetCapacity().GetValue() > 0 {
			watch(key)
		}
	}
}

// detect sets and withdraws the automatic claims.
func (c *Controller) detect(now time.Time, state State, load *traffic, pending changes) {
	c.startDetectors(now, state)
	for key, d := range c.detectors {
		held := reports.ClaimOf(state.Reports[key], ocsv1.Source_SOURCE_AUTOMATIC)
		overridden := api.OverriddenProtection(state.Overrides, key, now)
		if overridden == ocsv1.Protection_PROTECTION_OFF {
			if held != nil {
				pending.of(key).claims[ocsv1.Source_SOURCE_AUTOMATIC] = nil
			}
			delete(c.detectors, key)
			continue
		}
		if c.grace.keeps(now, state.Reports[key], held != nil) {
			continue
		}
		usage := load.usage(key)
		usage.protection = cmp.Or(overridden, usage.protection)
		wanted := d.step(now, usage, api.PolicyFor(state.Policies, key))
		if worthWriting(held, wanted) || held != nil && nearRenewal(now, state.Reports[key]) {
			pending.of(key).claims[ocsv1.Source_SOURCE_AUTOMATIC] = wanted
		}
		if held == nil && d.idle() {
			delete(c.detectors, key)
		}
	}
}

// divideRates divides each rate anew, and keeps the divisions that are worth a write.
func (c *Controller) divideRates(now time.Time, state State, load *traffic, pending changes) {
	dividers := map[doic.Key]*divider{}
	for _, key := range c.ratedKeys(state, pending) {
		stored := state.Reports[key]
		d := cmp.Or(c.dividers[key], &divider{})
		dividers[key] = d
		d.remember(now, stored)
		// A division cannot wait if it is the first, or if the report is written anyway.
		due := pending[key] != nil || stored.GetDivision() == nil
		// A crowd costs much to divide and moves slowly, so it is divided in every other step.
		mayWait := d.skipNext || c.budget.exhausted()
		d.skipNext = false
		if c.grace.keeps(now, stored, stored.GetDivision() != nil) || !due && mayWait {
			continue
		}
		claims := pending.claims(key, stored)
		in := &divisionInput{now: now, claim: reports.Strongest(claims), floor: reports.Floor(claims), clients: load.clients(key), stored: stored}
		division, differs := d.divide(in, c.budget.coarseness())
		d.skipNext = division.GetCrowd()
		if due || differs {
			c.budget.spend(division)
			change := pending.of(key)
			change.division = division
			change.rate = in.claim.GetRate().GetValue()
			for _, client := range in.clients {
				change.demand += client.demand()
			}
		}
	}
	c.dividers = dividers
}

// ratedKeys returns the keys that have a rate and traffic, the longest unwritten first. A
// rate without traffic keeps its last division.
func (c *Controller) ratedKeys(state State, pending changes) (keys []doic.Key) {
	for key := range c.meter.flows {
		claim := reports.Strongest(pending.claims(key, state.Reports[key]))
		if claim.GetRate().GetValue() > 0 && !claim.GetObserved() {
			keys = append(keys, key)
		}
	}
	slices.SortFunc(keys, func(a, b doic.Key) int {
		return cmp.Compare(state.Reports[a].GetSequence(), state.Reports[b].GetSequence())
	})
	return keys
}
