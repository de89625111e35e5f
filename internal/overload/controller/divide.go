package controller

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// A client that keeps to a rate hides its demand. If it uses this much of its
	// share, it is taken to want more. Random arrivals at exactly the share get
	// nine tenths through the leaky bucket.
	saturation = 0.85
	// A DOIC client that sends this many times its share, for this long, ignores reports.
	excessFactor      = 1.5
	noncompliantAfter = 3 * time.Second
	// lossMargin lets a client that obeys a percentage, and so sends at random, fill
	// its share. The nodes trim the rest.
	lossMargin = 1.03
	// maxUrgent is the part of an automatic rate that urgent requests can take
	// before the rest is divided.
	maxUrgent = 0.5
)

// A divider divides one report's rate. It remembers recent divisions, because the
// measurements that it is given were taken under them.
type divider struct {
	recent []pastDivision
	// excessSince has the clients that exceeded their shares at the last division, and since
	// when they have. Each division fills it anew from earlierExcess, the one before.
	excessSince, earlierExcess map[string]time.Time
	// level is the fair share of the last division.
	level float64
	// skipNext is set for the step after a crowd was divided.
	skipNext bool
}

// A pastDivision is one that was in force within the last window.
type pastDivision struct {
	until    time.Time         // when it was last seen in force
	rates    map[string]uint32 // by client, and under "" the rate of a newcomer
	sequence uint64
}

// remember notes the division that is in force, and forgets those older than the window.
func (d *divider) remember(now time.Time, r *ocsv1.Report) {
	d.recent = slices.DeleteFunc(d.recent, func(p pastDivision) bool { return now.Sub(p.until) > window })
	if n := len(d.recent); n > 0 && d.recent[n-1].sequence == r.GetSequence() {
		d.recent[n-1].until = now
		return
	}
	rates := map[string]uint32{"": r.GetDivision().GetNewcomerRate()}
	for _, s := range r.GetDivision().GetShares() {
		rates[s.GetClient()] = s.GetRate()
	}
	if r.GetDivision() != nil {
		d.recent = append(d.recent, pastDivision{now, rates, r.GetSequence()})
	}
}

// shareRange returns the lowest and highest rate that a client has had lately.
func (d *divider) shareRange(client string) (lowest, highest float64, known bool) {
	lowest = math.Inf(1)
	for _, p := range d.recent {
		rate := float64(cmp.Or(p.rates[client], p.rates[""]))
		lowest = min(lowest, rate)
		highest = max(highest, rate)
	}
	return lowest, highest, len(d.recent) > 0
}

// A need is what one client would do with its share.
type need struct {
	urgent float64 // set aside for it first
	want   float64 // beyond that; infinite if it would use whatever it gets
	// saturated is set if it keeps to a rate and uses nearly all of it.
	saturated bool
}

// A divisionInput is all that one division is made from.
type divisionInput struct {
	now   time.Time
	claim *ocsv1.Claim
	// floor is the percentage of another claim. No client is asked for less.
	floor   uint32
	clients []*client
	stored  *ocsv1.Report
}

func (in *divisionInput) rate() float64 { return float64(in.claim.GetRate().GetValue()) }

// reduction returns the percentage that brings a client down to a rate.
func (in *divisionInput) reduction(c *client, rate float64) uint32 {
	return max(in.floor, capped(reports.ReductionFor(rate, c.demand()), in.claim))
}

// needs returns each client's need, as far as its traffic shows it.
func (in *divisionInput) needs() []need {
	var urgent float64
	for _, c := range in.clients {
		urgent += c.urgent()
	}
	needs := make([]need, len(in.clients))
	for i, c := range in.clients {
		n := &needs[i]
		if urgent > 0 && in.claim.GetSource() == ocsv1.Source_SOURCE_AUTOMATIC {
			n.urgent = c.urgent() * min(1, maxUrgent*in.rate()/urgent)
		}
		n.want = max(0, c.demand()*kept(in.floor)-n.urgent)
	}
	return needs
}

// needs returns each client's need, with the demand that a client may be hiding by keeping
// to a rate. fill is the part of their shares that the clients with infinite wants use.
func (d *divider) needs(in *divisionInput) (needs []need, fill float64) {
	var used, given float64
	needs = in.needs()
	for i, c := range in.clients {
		n := &needs[i]
		lowest, _, _ := d.shareRange(c.name)
		n.saturated = c.keepsRate(in.stored) && c.offered() >= saturation*lowest
		switch {
		case n.saturated && lowest >= saturation*d.level:
			n.want = math.Inf(1)
			used += min(c.offered(), lowest)
			given += lowest
		case n.saturated: // Its share is small. It may grow to the level at once, but only half more is set aside.
			n.want *= 1.5
		}
	}
	if given == 0 {
		return needs, 1
	}
	return needs, used / given
}

// keepsRate reports whether the client is sent the report as a rate, and not as a percentage.
func (c *client) keepsRate(r *ocsv1.Report) bool {
	return c.algorithm == ocsv1.Algorithm_ALGORITHM_RATE && r.GetAlgorithm() == ocsv1.Algorithm_ALGORITHM_RATE
}

// divide returns a new division, and whether it differs enough from the stored one.
func (d *divider) divide(in *divisionInput, coarseness float64) (division *ocsv1.Division, differs bool) {
	d.earlierExcess = d.excessSince
	d.excessSince = map[string]time.Time{}
	if isCrowd(in.clients) {
		division, members := d.divideCrowd(in)
		return division, in.crowdDiffers(division, members, coarseness)
	}
	division = d.divideFew(in)
	return division, in.sharesDiffer(division, coarseness)
}

// divideFew shares a rate max-min fairly. A client below the fair level gets some
// room above its demand, which the nodes' totals keep from adding up to an excess.
func (d *divider) divideFew(in *divisionInput) *ocsv1.Division {
	rate := in.rate()
	clients := in.clients
	count := float64(len(clients))
	needs, fill := d.needs(in)
	wants := make([]float64, len(needs))
	rest := rate
	for i, n := range needs {
		wants[i] = n.want
		rest -= n.urgent
	}
	level, spare := fairLevel(rest, wants)
	d.level = min(level, rate/count+spare)
	division := &ocsv1.Division{NewcomerRate: reports.WholeRate(min(level, max(spare, rate/(count+1))))}
	uses := make([]float64, len(clients))
	margin := 1.0
	if api.Binding(in.claim) {
		margin = lossMargin
	}
	for i, c := range clients {
		n := needs[i]
		uses[i] = n.urgent + min(n.want, level)
		share := min(level, withMargin(n.want)+spare/count)
		switch {
		case math.IsInf(n.want, 1):
			share = level / fill
		case n.saturated:
			share = min(level, n.want+spare)
		}
		if n.urgent > 0 {
			share += withMargin(n.urgent)
		}
		share = min(share, rate)
		reduction := in.reduction(c, share*margin)
		division.Shares = append(division.Shares, &ocsv1.Share{
			Client:       c.name,
			Rate:         reports.WholeRate(share),
			Reduction:    reduction,
			Allotments:   allot(share, clients[i:i+1], []float64{1}),
			Noncompliant: d.noncompliant(in, c, reduction),
		})
	}
	division.Nodes = allot(rate, clients, uses)
	return division
}

// noncompliant reports whether a client has exceeded its share for long. It is called once
// for each client in a division.
func (d *divider) noncompliant(in *divisionInput, c *client, reduction uint32) bool {
	if !d.exceedsShare(c, in.claim, reduction) {
		return false
	}
	since := cmp.Or(d.earlierExcess[c.name], in.now)
	d.excessSince[c.name] = since
	return in.now.Sub(since) >= noncompliantAfter
}

// exceedsShare reports whether a DOIC client sends far more than it was asked to. A
// client whose reduction is capped by a policy may do so and still obey.
func (d *divider) exceedsShare(c *client, claim *ocsv1.Claim, reduction uint32) bool {
	if !c.speaksDOIC() {
		return false
	}
	_, highest, known := d.shareRange(c.name)
	return known && c.offered() > withMargin(excessFactor*highest) &&
		(claim.MaxReduction == nil || reduction < claim.GetMaxReduction().GetValue())
}
