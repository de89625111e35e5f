package controller

import (
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// This file decides when a new division is worth a write to etcd and to every node.

// How far a division must move. An automatic rate has headroom, and the limiters trim
// it, so it can be twice as coarse.
const (
	nodeTolerance  = 0.02 // of the total, summed over the nodes
	shareTolerance = 0.06 // of the share
	// A crowd's levels, and the excess that its clients send, only decide who is refused.
	crowdTolerance = 0.2
)

// The budget of all divisions together, in bytes.
const (
	budgetPerSecond = 40_000
	// budgetBurst rewrites some fifty crowds at once, as when a node has died.
	budgetBurst = 400_000
	// With half of the burst spent, the tolerances are this many times as wide. Noise then
	// leaves the other half to real shifts.
	strainedCoarseness = 4
)

// A budget paces the rewriting of divisions. The zero value is full.
type budget struct {
	spent   float64
	updated time.Time
}

func (b *budget) refill(now time.Time) {
	b.spent = max(0, b.spent-budgetPerSecond*max(0, now.Sub(b.updated).Seconds()))
	b.updated = now
}

// spend counts a write. One that cannot wait may overdraw the budget, but by no more than
// a second refills.
func (b *budget) spend(record proto.Message) {
	const overhead = 250 // the rest of the record, and its key
	b.spent = min(b.spent+float64(proto.Size(record)+overhead), budgetBurst+budgetPerSecond)
}

func (b *budget) exhausted() bool { return b.spent >= budgetBurst }

// coarseness returns the factor by which the tolerances are widened.
func (b *budget) coarseness() float64 {
	if b.spent > budgetBurst/2 {
		return strainedCoarseness
	}
	return 1
}

// tolerances returns how far the nodes' parts may move in all, in requests a second, and by
// what part of itself a share may move.
func (in *divisionInput) tolerances(coarseness float64) (nodes, share float64) {
	if !api.Binding(in.claim) {
		return math.Inf(1), 2 * coarseness * shareTolerance
	}
	return coarseness * nodeTolerance * in.rate(), coarseness * shareTolerance
}

func near(a, b, tolerance float64) bool { return math.Abs(a-b) <= tolerance*max(a, b) }

// sharesDiffer compares the stored division with one that lists every client.
func (in *divisionInput) sharesDiffer(next *ocsv1.Division, coarseness float64) bool {
	held := in.stored.GetDivision()
	nodes, share := in.tolerances(coarseness)
	return held == nil || held.GetCrowd() || allotmentsDiffer(held.GetNodes(), next.GetNodes(), nodes) ||
		!slices.EqualFunc(held.GetShares(), next.GetShares(), func(a, b *ocsv1.Share) bool {
			rate := float64(b.GetRate())
			return a.GetClient() == b.GetClient() && a.GetNoncompliant() == b.GetNoncompliant() &&
				near(float64(a.GetRate()), rate, share) &&
				near(float64(doic.MaxReduction-a.GetReduction()), float64(doic.MaxReduction-b.GetReduction()), share) &&
				!allotmentsDiffer(a.GetAllotments(), b.GetAllotments(), coarseness*(withMargin(rate)-rate))
		})
}

// crowdDiffers compares the stored division with that of a crowd. Some of its clients are
// always off by chance, so it goes by what they add up to.
func (in *divisionInput) crowdDiffers(next *ocsv1.Division, members []member, coarseness float64) bool {
	held := in.stored.GetDivision()
	nodes, share := in.tolerances(coarseness)
	chance := math.Sqrt(in.rate() * float64(len(next.GetNodes())))
	// Whatever the strain, a level that has halved is rewritten.
	levels := min(coarseness*crowdTolerance, 0.5)
	sameLevel := func(a, b *ocsv1.Allotment) bool { return near(a.GetLevel(), b.GetLevel(), levels) }
	heldRate := float64(held.GetNewcomerRate())
	nextRate := float64(next.GetNewcomerRate())
	rateMoved := !near(heldRate, nextRate, share) && math.Abs(heldRate-nextRate) > 1
	return !held.GetCrowd() || rateMoved ||
		allotmentsDiffer(held.GetNodes(), next.GetNodes(), nodes+chance) ||
		!slices.EqualFunc(held.GetNodes(), next.GetNodes(), sameLevel) ||
		in.membersDiffer(members, coarseness)
}

// membersDiffer reports whether the stored shares and percentages no longer suit the clients.
func (in *divisionInput) membersDiffer(members []member, coarseness float64) bool {
	held := in.stored.GetDivision()
	groups := api.GroupsOf(held)
	shares := map[string]*ocsv1.Share{}
	for _, s := range held.GetShares() {
		shares[s.GetClient()] = s
	}
	var lack, excess float64
	for i := range members {
		m := &members[i]
		share := shares[m.name]
		// An older node cannot read groups, and needs a share if it is itself the client.
		failsOldNode := m.atOldNode && (groups != nil || m.isNode && share == nil && i < maxGrouped)
		// The first member is sure to get a share, so its lack of one is worth a write.
		complianceChanged := share.GetNoncompliant() != m.noncompliant && (share != nil || i == 0)
		if failsOldNode || complianceChanged {
			return true
		}
		if !m.speaksDOIC() || m.keepsRate(in.stored) {
			continue
		}
		reduction := groups.Reduction(m.name)
		if share != nil {
			reduction = share.GetReduction()
		}
		lack += max(0, m.use-m.demand()*kept(reduction))
		excess += m.demand() * (kept(reduction) - kept(m.reduction))
	}
	return lack > coarseness*nodeTolerance*in.rate() || excess > coarseness*crowdTolerance*in.rate()
}

// allotmentsDiffer reports whether the nodes differ, or their rates by more than a tolerance in all.
func allotmentsDiffer(a, b []*ocsv1.Allotment, tolerance float64) bool {
	if !slices.EqualFunc(a, b, func(a, b *ocsv1.Allotment) bool { return a.GetNode() == b.GetNode() }) {
		return true
	}
	for i := range a {
		tolerance -= math.Abs(a[i].GetRate() - b[i].GetRate())
	}
	return tolerance < 0
}
