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
		if held := wanted[id.Key]; held == nil || reports.Stronger(claim, held) || !reports.Stronger(held, claim) && id.Reporter < held.GetAuthor() {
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

// sameClaim ignores a later end while the held one is far off, so that a server
// that renews often costs few writes.
func sameClaim(held, wanted *ocsv1.Claim, now time.Time) bool {
	if held == nil || held.GetReduction() != wanted.GetReduction() || held.GetAuthor() != wanted.GetAuthor() {
		return false
	}
	heldLeft, wantedLeft := held.GetEndTime().AsTime().Sub(now), wanted.GetEndTime().AsTime().Sub(now)
	return heldLeft <= wantedLeft && heldLeft > wantedLeft*2/3
}

// allotLearned divides each rate that a server gave a client among the nodes that
// carry the client, so that the rate is not multiplied by their number.
func allotLearned(now time.Time, state State, load *traffic) []*ocsv1.LearnedReport {
	var changed []*ocsv1.LearnedReport
	for id, l := range state.Learned {
		if entry := api.Entry(l); l.GetRate().GetValue() == 0 || !entry.Active(now) {
			continue
		}
		var clients []*client
		var demands []float64
		for _, c := range load.clients(id.Key) {
			if id.Type == doic.Realm && c.realm == id.Target || id.Type == doic.Host && c.name == id.Target {
				clients, demands = append(clients, c), append(demands, c.demand())
			}
		}
		rate := float64(l.GetRate().GetValue())
		if allotments := allot(rate, clients, demands); len(allotments) > 0 && allotmentsDiffer(l.GetAllotments(), allotments, 2*nodeTolerance*rate) {
			l = proto.CloneOf(l)
			l.Allotments = allotments
			changed = append(changed, l)
		}
	}
	slices.SortFunc(changed, func(a, b *ocsv1.LearnedReport) int { return strings.Compare(a.GetTarget(), b.GetTarget()) })
	return changed
}
