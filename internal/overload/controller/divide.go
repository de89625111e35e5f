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
	// maxShares bounds a stored report. Further clients, the lightest, get the
	// newcomer's rate; each node's total holds all the same.
	maxShares = 1000
	// maxAllotments keeps it well below what etcd takes in one write. Past it, the
	// lightest shares are not split among the nodes.
	maxAllotments = 4000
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
	recent      []pastDivision
	excessSince map[string]time.Time
	level       float64 // of the last division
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

// needs also returns how much of their shares the clients with infinite wants fill.
func (d *divider) needs(claim *ocsv1.Claim, floor uint32, clients []*client, r *ocsv1.Report) (needs []need, fill float64) {
	var urgent, used, given float64
	for _, c := range clients {
		urgent += c.urgent()
	}
	needs = make([]need, len(clients))
	for i, c := range clients {
		n := &needs[i]
		if urgent > 0 && claim.GetSource() == ocsv1.Source_SOURCE_AUTOMATIC {
			n.urgent = c.urgent() * min(1, maxUrgent*float64(claim.GetRate().GetValue())/urgent)
		}
		n.want = max(0, c.demand()*kept(floor)-n.urgent)
		lowest, _, _ := d.shareRange(c.name)
		n.hungry = c.keepsRate(r) && c.offered() >= hungry*lowest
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

// divide shares a rate max-min fairly. A client below the fair level gets some
// room above its demand, which the nodes' totals keep from adding up to an excess.
// No client is asked for less than the percentage floor.
func (d *divider) divide(now time.Time, claim *ocsv1.Claim, floor uint32, clients []*client, r *ocsv1.Report) *ocsv1.Division {
	rate, count := float64(claim.GetRate().GetValue()), float64(len(clients))
	needs, fill := d.needs(claim, floor, clients, r)
	wants, rest := make([]float64, len(needs)), rate
	for i, n := range needs {
		wants[i], rest = n.want, rest-n.urgent
	}
	level, spare := waterLevel(rest, wants)
	d.level = min(level, rate/count+spare)
	division := &ocsv1.Division{NewcomerRate: reports.WholeRate(min(level, max(spare, rate/(count+1))))}
	uses := make([]float64, len(clients))
	excessSince := map[string]time.Time{}
	margin := 1.0
	if api.Binding(claim) {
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
		reduction := max(floor, capped(reports.ReductionFor(share*margin, c.demand()), claim))
		if d.defies(c, claim, reduction) {
			excessSince[c.name] = cmp.Or(d.excessSince[c.name], now)
		}
		since, exceeds := excessSince[c.name]
		division.Shares = append(division.Shares, &ocsv1.Share{
			Client:       c.name,
			Rate:         reports.WholeRate(share),
			Reduction:    reduction,
			Allotments:   allot(share, clients[i:i+1], []float64{1}),
			Noncompliant: exceeds && now.Sub(since) >= defianceOf,
		})
	}
	d.excessSince = excessSince
	division.Nodes = allot(rate, clients, uses)
	division.Shares = bounded(division.GetShares())
	return division
}

func bounded(shares []*ocsv1.Share) []*ocsv1.Share {
	slices.SortStableFunc(shares, func(a, b *ocsv1.Share) int { return cmp.Compare(b.GetRate(), a.GetRate()) })
	shares = shares[:min(len(shares), maxShares)]
	room := maxAllotments
	for _, s := range shares {
		if room -= len(s.GetAllotments()); room < 0 {
			s.Allotments = nil
		}
	}
	slices.SortFunc(shares, func(a, b *ocsv1.Share) int { return cmp.Compare(a.GetClient(), b.GetClient()) })
	return shares
}

// defies reports whether a DOIC client sends far more than it was asked to. At a
// policy's cap it was not asked for enough to tell.
func (d *divider) defies(c *client, claim *ocsv1.Claim, reduction uint32) bool {
	_, highest, known := d.shareRange(c.name)
	return known && c.algorithm != 0 && c.offered() > withRoom(excessive*highest) &&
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

// How far a division must move to be worth a write. An automatic rate has headroom,
// and the gates trim it, so it can be twice as coarse.
const (
	nodeTolerance  = 0.02 // of the total, summed over the nodes
	shareTolerance = 0.06 // of the share
)

func divisionDiffers(a, b *ocsv1.Division, claim *ocsv1.Claim) bool {
	nodes, shares := nodeTolerance*float64(claim.GetRate().GetValue()), shareTolerance
	if !api.Binding(claim) {
		nodes, shares = math.Inf(1), 2*shares
	}
	near := func(a, b uint32) bool { return math.Abs(float64(a)-float64(b)) <= shares*float64(max(a, b)) }
	return a == nil || allotmentsDiffer(a.GetNodes(), b.GetNodes(), nodes) ||
		!slices.EqualFunc(a.GetShares(), b.GetShares(), func(a, b *ocsv1.Share) bool {
			return a.GetClient() == b.GetClient() && a.GetNoncompliant() == b.GetNoncompliant() &&
				near(a.GetRate(), b.GetRate()) && near(doic.MaxReduction-a.GetReduction(), doic.MaxReduction-b.GetReduction()) &&
				!allotmentsDiffer(a.GetAllotments(), b.GetAllotments(), withRoom(float64(b.GetRate()))-float64(b.GetRate()))
		})
}

func allotmentsDiffer(a, b []*ocsv1.Allotment, tolerance float64) bool {
	if !slices.EqualFunc(a, b, func(a, b *ocsv1.Allotment) bool { return a.GetNode() == b.GetNode() }) {
		return true
	}
	for i := range a {
		tolerance -= math.Abs(a[i].GetRate() - b[i].GetRate())
	}
	return tolerance < 0
}
