package controller

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A crowd is more clients than a report can list at the pace at which it is rewritten. A
// max-min division is one level, so its report has that level and little else: for each
// node the level of its own flows, and for rate clients one rate. Only a percentage is
// different for each client, and takes four bytes.
const (
	// Clients are a crowd past either of these.
	maxShares     = 50
	maxAllotments = 300
	// A crowd's heaviest and non-compliant clients still have shares, up to either of these.
	crowdShares     = 16
	crowdAllotments = 64
	// maxGrouped is how many further clients are told a percentage. Nodes abate for the rest.
	maxGrouped = 1000
)

func isCrowd(clients []*client) bool {
	allotments := 0
	for _, c := range clients {
		allotments += c.flows()
	}
	return len(clients) > maxShares || allotments > maxAllotments
}

// A member is one client of a crowd.
type member struct {
	*client
	urgent, want float64
	// use is what it gets, and rate what it is told.
	use, rate    float64
	reduction    uint32
	noncompliant bool
}

// divideCrowd returns the division, and the clients' parts in it.
func (d *divider) divideCrowd(t *terms) (*ocsv1.Division, []member) {
	members, level := t.members()
	grouping := !slices.ContainsFunc(t.clients, func(c *client) bool { return c.atOldNode })
	told := t.told(level)
	uses := make([]float64, len(members))
	for i := range members {
		m := &members[i]
		m.use, m.rate = m.urgent+min(m.want, level), told
		if m.urgent > 0 {
			m.rate = min(told+withRoom(m.urgent), t.rate())
		}
		m.reduction = t.reduction(m.client, m.rate)
		m.noncompliant = d.noncompliant(t, m.client, m.reduction)
		uses[i] = m.use
	}
	division := &ocsv1.Division{Crowd: true, NewcomerRate: reports.WholeRate(told), Nodes: allot(t.rate(), t.clients, uses)}
	t.setLevels(division.GetNodes())

	slices.SortStableFunc(members, func(a, b member) int {
		return cmp.Or(compareBools(b.noncompliant, a.noncompliant), compareBools(b.urgent > level, a.urgent > level), cmp.Compare(b.demand(), a.demand()))
	})
	groups, grouped, allotments := map[uint32][]uint32{}, 0, 0
	for i := range members {
		m := &members[i]
		allotments += m.flows()
		switch {
		// An older node that is itself the client lets nothing through without a share.
		case i < crowdShares && allotments <= crowdAllotments, m.atOldNode && m.isNode && i < maxGrouped:
			division.Shares = append(division.Shares, m.share(min(m.urgent+level, t.rate())))
		case m.algorithm == 0 || m.keepsRate(t.stored):
		case grouping && grouped < maxGrouped && m.reduction > 0:
			groups[m.reduction] = append(groups[m.reduction], api.ClientHash(m.name))
			grouped++
		default:
			m.reduction = 0
			delete(d.excessSince, m.name) // It is told nothing that it could ignore.
		}
	}
	slices.SortFunc(division.GetShares(), func(a, b *ocsv1.Share) int { return cmp.Compare(a.GetClient(), b.GetClient()) })
	for _, reduction := range slices.Sorted(maps.Keys(groups)) {
		division.Groups = append(division.Groups, &ocsv1.ReductionGroup{Reduction: reduction, Clients: groups[reduction]})
	}
	return division, members
}

// told returns the rate that a crowd's clients are held to. It is above the level, so that
// chance leaves no part of the rate unused, and a client that wants more than the level
// shows it. The nodes trim the excess. An automatic rate has headroom for chance already.
func (t *terms) told(level float64) float64 {
	if !api.Binding(t.claim) {
		return min(math.Ceil(level), t.rate())
	}
	return min(level+math.Sqrt(level)+1, t.rate())
}

// members returns the clients with their wants, and the fair level. If all wants fit, that
// is what the heaviest client could have.
func (t *terms) members() (members []member, level float64) {
	members = make([]member, len(t.clients))
	wants, rest := make([]float64, len(members)), t.rate()
	for i, n := range t.needs() {
		members[i] = member{client: t.clients[i], urgent: n.urgent, want: n.want}
		wants[i] = n.want
		rest -= n.urgent
	}
	level, spare := waterLevel(rest, wants)
	return members, min(level, slices.Max(wants)+spare)
}

// setLevels divides each node's part max-min fairly among the clients that it carries.
func (t *terms) setLevels(nodes []*ocsv1.Allotment) {
	wants := map[string][]float64{}
	for _, c := range t.clients {
		for _, tier := range c.tiers {
			for _, n := range tier.nodes {
				wants[n.node] = append(wants[n.node], n.demand*kept(t.floor))
			}
		}
	}
	for _, a := range nodes {
		level, _ := waterLevel(a.GetRate(), wants[a.GetNode()])
		a.Level = min(level, a.GetRate())
	}
}

func (m *member) share(reserved float64) *ocsv1.Share {
	return &ocsv1.Share{
		Client:       m.name,
		Rate:         reports.WholeRate(m.rate),
		Reduction:    m.reduction,
		Allotments:   allot(reserved, []*client{m.client}, []float64{1}),
		Noncompliant: m.noncompliant,
	}
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
