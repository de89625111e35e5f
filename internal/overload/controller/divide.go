package controller

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// A client that keeps to a rate hides its demand. If it uses this much of its
	// share, it is taken to want more. Random arrivals at exactly the share get
	// nine tenths through the leaky bucket.
	hungry = 0.85
	// A DOIC client that sends this many times its share, for this long, ignores reports.
	excessive  = 1.5
	defianceOf = 3 * time.Second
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
	// excessSince tells since when clients defy their shares, by the last division.
	// earlierExcess is the same by the one before.
	excessSince, earlierExcess map[string]time.Time
	level                      float64 // of the last division
	// resting is set for the step after a crowd was divided.
	resting bool
}

type pastDivision struct {
	until time.Time // when it was last seen in force
	rates map[string]uint32
	of    uint64 // sequence number
}

func (d *divider) remember(now time.Time, r *ocsv1.Report) {
	d.recent = slices.DeleteFunc(d.recent, func(p pastDivision) bool { return now.Sub(p.until) > window })
	if n := len(d.recent); n > 0 && d.recent[n-1].of == r.GetSequence() {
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
		lowest, highest = min(lowest, rate), max(highest, rate)
	}
	return lowest, highest, len(d.recent) > 0
}

// A need is what one client would do with its share.
type need struct {
	urgent float64 // set aside for it first
	want   float64 // beyond that; infinite if it would use whatever it gets
	hungry bool
}

// The terms of a division are all that it is made from.
type terms struct {
	now   time.Time
	claim *ocsv1.Claim
	// floor is the percentage of another claim. No client is asked for less.
	floor   uint32
	clients []*client
	stored  *ocsv1.Report
}

func (t *terms) rate() float64 { return float64(t.claim.GetRate().GetValue()) }

// reduction returns the percentage that brings a client down to a rate.
func (t *terms) reduction(c *client, rate float64) uint32 {
	return max(t.floor, capped(reports.ReductionFor(rate, c.demand()), t.claim))
}

// needs returns those that the clients' traffic shows.
func (t *terms) needs() []need {
	var urgent float64
	for _, c := range t.clients {
		urgent += c.urgent()
	}
	needs := make([]need, len(t.clients))
	for i, c := range t.clients {
		n := &needs[i]
		if urgent > 0 && t.claim.GetSource() == ocsv1.Source_SOURCE_AUTOMATIC {
			n.urgent = c.urgent() * min(1, maxUrgent*t.rate()/urgent)
		}
		n.want = max(0, c.demand()*kept(t.floor)-n.urgent)
	}
	return needs
}

// needs adds what clients that keep to rates may be hiding. It also returns how much of
// their shares the clients with infinite wants fill.
func (d *divider) needs(t *terms) (needs []need, fill float64) {
	var used, given float64
	needs = t.needs()
	for i, c := range t.clients {
		n := &needs[i]
		lowest, _, _ := d.shareRange(c.name)
		n.hungry = c.keepsRate(t.stored) && c.offered() >= hungry*lowest
		switch {
		case n.hungry && lowest >= hungry*d.level:
			n.want, used, given = math.Inf(1), used+min(c.offered(), lowest), given+lowest
		case n.hungry: // It gets the level at once, but may use little of it.
			n.want *= 1.5
		}
	}
	if given == 0 {
		return needs, 1
	}
	return needs, used / given
}

func (c *client) keepsRate(r *ocsv1.Report) bool {
	return c.algorithm == ocsv1.Algorithm_ALGORITHM_RATE && r.GetAlgorithm() == ocsv1.Algorithm_ALGORITHM_RATE
}

// divide returns a new division, and whether it differs enough from the stored one.
func (d *divider) divide(t *terms, coarseness float64) (division *ocsv1.Division, differs bool) {
	d.earlierExcess, d.excessSince = d.excessSince, map[string]time.Time{}
	if isCrowd(t.clients) {
		division, members := d.divideCrowd(t)
		return division, t.crowdDiffers(division, members, coarseness)
	}
	division = d.divideFew(t)
	return division, t.sharesDiffer(division, coarseness)
}

// divideFew shares a rate max-min fairly. A client below the fair level gets some
// room above its demand, which the nodes' totals keep from adding up to an excess.
func (d *divider) divideFew(t *terms) *ocsv1.Division {
	rate, clients, count := t.rate(), t.clients, float64(len(t.clients))
	needs, fill := d.needs(t)
	wants, rest := make([]float64, len(needs)), rate
	for i, n := range needs {
		wants[i], rest = n.want, rest-n.urgent
	}
	level, spare := waterLevel(rest, wants)
	d.level = min(level, rate/count+spare)
	division := &ocsv1.Division{NewcomerRate: reports.WholeRate(min(level, max(spare, rate/(count+1))))}
	uses := make([]float64, len(clients))
	margin := 1.0
	if api.Binding(t.claim) {
		margin = lossMargin
	}
	for i, c := range clients {
		n := needs[i]
		uses[i] = n.urgent + min(n.want, level)
		share := min(level, withRoom(n.want)+spare/count)
		switch {
		case math.IsInf(n.want, 1):
			share = level / fill
		case n.hungry:
			share = min(level, n.want+spare)
		}
		if n.urgent > 0 {
			share += withRoom(n.urgent)
		}
		share = min(share, rate)
		reduction := t.reduction(c, share*margin)
		division.Shares = append(division.Shares, &ocsv1.Share{
			Client:       c.name,
			Rate:         reports.WholeRate(share),
			Reduction:    reduction,
			Allotments:   allot(share, clients[i:i+1], []float64{1}),
			Noncompliant: d.noncompliant(t, c, reduction),
		})
	}
	division.Nodes = allot(rate, clients, uses)
	return division
}

// noncompliant reports whether a client has defied its share for long. It is called once
// for each client in a division.
func (d *divider) noncompliant(t *terms, c *client, reduction uint32) bool {
	if !d.defies(c, t.claim, reduction) {
		return false
	}
	since := cmp.Or(d.earlierExcess[c.name], t.now)
	d.excessSince[c.name] = since
	return t.now.Sub(since) >= defianceOf
}

// defies reports whether a DOIC client sends far more than it was asked to. At a
// policy's cap it was not asked for enough to tell.
func (d *divider) defies(c *client, claim *ocsv1.Claim, reduction uint32) bool {
	if c.algorithm == 0 {
		return false
	}
	_, highest, known := d.shareRange(c.name)
	return known && c.offered() > withRoom(excessive*highest) &&
		(claim.MaxReduction == nil || reduction < claim.GetMaxReduction().GetValue())
}

func capped(reduction uint32, claim *ocsv1.Claim) uint32 {
	if claim.MaxReduction == nil {
		return reduction
	}
	return min(reduction, claim.GetMaxReduction().GetValue())
}

// kept returns the part of the traffic that a percentage lets through.
func kept(reduction uint32) float64 { return 1 - float64(reduction)/doic.MaxReduction }

// withRoom adds to a measured rate what chance and ordinary growth could.
func withRoom(rate float64) float64 { return 1.25*rate + 3*math.Sqrt(rate) + 1 }

// waterLevel returns the level at which the wants, each cut to it, add up to rate.
// If they all fit, the level is infinite and some rate is spare.
func waterLevel(rate float64, wants []float64) (level, spare float64) {
	for i, want := range slices.Sorted(slices.Values(wants)) {
		if even := rate / float64(len(wants)-i); want > even {
			return even, 0
		}
		rate -= want
	}
	return math.Inf(1), rate
}

// allot splits a rate among the nodes that carry the clients, once for each tier.
// A client counts with its weight, spread as its demand is.
func allot(rate float64, clients []*client, weights []float64) []*ocsv1.Allotment {
	rates := map[string]float64{}
	for tier := range 2 {
		var total float64
		for i, c := range clients {
			if c.tiers[tier].demand > 0 {
				total += weights[i]
			}
		}
		for i, c := range clients {
			for _, n := range c.tiers[tier].nodes {
				if total > 0 {
					rates[n.node] += rate * weights[i] / total * n.demand / c.tiers[tier].demand
				}
			}
		}
	}
	var allotments []*ocsv1.Allotment
	for _, node := range slices.Sorted(maps.Keys(rates)) {
		allotments = append(allotments, &ocsv1.Allotment{Node: node, Rate: min(rate, rates[node])})
	}
	return allotments
}
