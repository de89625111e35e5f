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

// A crowd is more clients than a report can list, given how often it is rewritten. In a
// max-min division every client that wants more than one level gets that level. So a
// crowd's report has little else: a level for each node, which the node holds its own
// flows to, and one rate for all clients that keep to rates. A percentage depends on the
// client's demand, so those that need one are listed in groups, by a hash of four bytes.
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
	urgent, want float64 // as in a need
	// use is what it gets, and rate what it is told.
	use, rate    float64
	reduction    uint32
	noncompliant bool
}

// divideCrowd returns the division, and the clients' parts in it.
func (d *divider) divideCrowd(in *divisionInput) (*ocsv1.Division, []member) {
	members, level := in.members()
	announced := in.announcedRate(level)
	uses := make([]float64, len(members))
	for i := range members {
		m := &members[i]
		m.use = m.urgent + min(m.want, level)
		m.rate = announced
		if m.urgent > 0 {
			m.rate = min(announced+withMargin(m.urgent), in.rate())
		}
		m.reduction = in.reduction(m.client, m.rate)
		m.noncompliant = d.noncompliant(in, m.client, m.reduction)
		uses[i] = m.use
	}
	division := &ocsv1.Division{Crowd: true, NewcomerRate: reports.WholeRate(announced), Nodes: allot(in.rate(), in.clients, uses)}
	in.setLevels(division.GetNodes())
	d.listMembers(in, division, members, level)
	return division, members
}

// listMembers sorts the members, those first that most need a share of their own. It gives
// the first few a share, and puts others into groups by their percentage while there is room.
func (d *divider) listMembers(in *divisionInput, division *ocsv1.Division, members []member, level float64) {
	grouping := !slices.ContainsFunc(in.clients, func(c *client) bool { return c.atOldNode })
	slices.SortStableFunc(members, func(a, b member) int {
		return cmp.Or(
			compareBools(b.noncompliant, a.noncompliant),
			compareBools(b.urgent > level, a.urgent > level),
			cmp.Compare(b.demand(), a.demand()),
		)
	})
	groups := map[uint32][]uint32{}
	grouped := 0
	allotments := 0
	for i := range members {
		m := &members[i]
		allotments += m.flows()
		switch {
		// An older node that is itself the client lets nothing through without a share.
		case i < crowdShares && allotments <= crowdAllotments, m.atOldNode && m.isNode && i < maxGrouped:
			division.Shares = append(division.Shares, m.share(min(m.urgent+level, in.rate())))
		case !m.speaksDOIC() || m.keepsRate(in.stored): // It needs no percentage.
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
}

// announcedRate returns the rate that a crowd's clients are held to. It is above the level, so that
// chance leaves no part of the rate unused, and a client that wants more than the level
// shows it. The nodes trim the excess. An automatic rate has headroom for chance already.
func (in *divisionInput) announcedRate(level float64) float64 {
	if !api.Binding(in.claim) {
		return min(math.Ceil(level), in.rate())
	}
	return min(level+math.Sqrt(level)+1, in.rate())
}

// members returns the clients with their wants, and the fair level. If all wants fit, that
// is what the heaviest client could have.
func (in *divisionInput) members() (members []member, level float64) {
	members = make([]member, len(in.clients))
	wants := make([]float64, len(members))
	rest := in.rate()
	for i, n := range in.needs() {
		members[i] = member{client: in.clients[i], urgent: n.urgent, want: n.want}
		wants[i] = n.want
		rest -= n.urgent
	}
	level, spare := fairLevel(rest, wants)
	return members, min(level, slices.Max(wants)+spare)
}

// setLevels divides each node's part max-min fairly among the clients that it carries.
func (in *divisionInput) setLevels(nodes []*ocsv1.Allotment) {
	wants := map[string][]float64{}
	for _, c := range in.clients {
		for _, tier := range c.tiers {
			for _, n := range tier.nodes {
				wants[n.node] = append(wants[n.node], n.demand*kept(in.floor))
			}
		}
	}
	for _, a := range nodes {
		level, _ := fairLevel(a.GetRate(), wants[a.GetNode()])
		a.Level = min(level, a.GetRate())
	}
}

// share returns the member's own share, for which its nodes reserve a rate.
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
