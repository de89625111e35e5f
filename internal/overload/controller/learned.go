package controller

import (
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// claimForServers turns the realm reports of direct peers into ocsd's own, so that
// a realm has one source on the wire. The strongest of them counts.
func claimForServers(now time.Time, state State, pending changes) {
	wanted := map[doic.Key]*ocsv1.Claim{}
	for id, l := range state.Learned {
		if entry := api.Entry(l); id.Reporter == "" || entry.Report.HasRate || !entry.Active(now) {
			continue
		}
		claim := &ocsv1.Claim{
			Source:    ocsv1.Source_SOURCE_SERVER,
			Reduction: l.GetReduction(),
			Validity:  l.GetValidity(),
			EndTime:   l.GetExpireTime(),
			Author:    id.Reporter,
			Reason:    "reported by " + id.Reporter,
		}
		if held := wanted[id.Key]; held == nil || prevails(claim, held) {
			wanted[id.Key] = claim
		}
	}
	for key, claim := range wanted {
		if held := reports.ClaimOf(state.Reports[key], ocsv1.Source_SOURCE_SERVER); !sameClaim(held, claim, now) {
			pending.of(key).claims[ocsv1.Source_SOURCE_SERVER] = claim
		}
	}
	for key, r := range state.Reports {
		if key.Type == doic.Realm && wanted[key] == nil && reports.ClaimOf(r, ocsv1.Source_SOURCE_SERVER) != nil {
			pending.of(key).claims[ocsv1.Source_SOURCE_SERVER] = nil
		}
	}
}

// prevails reports whether one server's claim counts before another's. Between equals the
// name decides, so that the order of a map does not.
func prevails(a, b *ocsv1.Claim) bool {
	return reports.Stronger(a, b) || !reports.Stronger(b, a) && a.GetAuthor() < b.GetAuthor()
}

// sameClaim ignores a later end while the held one is far off, so that a server
// that renews often costs few writes.
func sameClaim(held, wanted *ocsv1.Claim, now time.Time) bool {
	if held == nil || held.GetReduction() != wanted.GetReduction() || held.GetAuthor() != wanted.GetAuthor() {
		return false
	}
	heldLeft := held.GetEndTime().AsTime().Sub(now)
	wantedLeft := wanted.GetEndTime().AsTime().Sub(now)
	return heldLeft <= wantedLeft && heldLeft > wantedLeft*2/3
}

// allotLearned divides each rate that a server gave a client among the nodes that
// carry the client, so that the rate is not multiplied by their number.
func allotLearned(now time.Time, state State, load *traffic, budget *budget) []*ocsv1.LearnedReport {
	var changed []*ocsv1.LearnedReport
	targets := map[doic.Key]map[string][]*client{}
	// A map's order is random, so no rate is always last when the budget runs out.
	for id, l := range state.Learned {
		if entry := api.Entry(l); l.GetRate().GetValue() == 0 || !entry.Active(now) {
			continue
		}
		if len(l.GetAllotments()) > 0 && budget.exhausted() { // Only the first allotment cannot wait.
			continue
		}
		if targets[id.Key] == nil {
			targets[id.Key] = byTarget(id.Key, load.clients(id.Key))
		}
		clients := targets[id.Key][id.Target]
		demands := make([]float64, len(clients))
		for i, c := range clients {
			demands[i] = c.demand()
		}
		rate := float64(l.GetRate().GetValue())
		allotments := allot(rate, clients, demands)
		if len(allotments) > 0 && allotmentsDiffer(l.GetAllotments(), allotments, 2*nodeTolerance*budget.coarseness()*rate) {
			l = proto.CloneOf(l)
			l.Allotments = allotments
			budget.spend(l)
			changed = append(changed, l)
		}
	}
	slices.SortFunc(changed, func(a, b *ocsv1.LearnedReport) int { return strings.Compare(a.GetTarget(), b.GetTarget()) })
	return changed
}

// byTarget sorts a key's clients by whom a server's rate is addressed to (RFC 8582 section 6.3).
func byTarget(key doic.Key, clients []*client) map[string][]*client {
	targets := map[string][]*client{}
	for _, c := range clients {
		target := c.name
		if key.Type == doic.Realm {
			target = c.realm
		}
		targets[target] = append(targets[target], c)
	}
	return targets
}
