package leader

import (
	"fmt"
	"log/slog"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// author is the leader's name in the history.
const author = "ocsd"

// issue stores an edited copy of a report under a new number. The history records
// the claims that come and go, but not each renewal and adjustment.
func (b *batch) issue(key doic.Key, edit func(*ocsv1.Report)) {
	before := b.stored.Reports[key]
	after := new(ocsv1.Report)
	proto.Merge(after, before)
	edit(after)
	if before == nil && len(after.GetClaims()) == 0 {
		return
	}
	reports.Issue(after, b.NextSequence(b.now), b.now)
	b.SetReport(key, after)
	if before == nil {
		b.added++
	}
	for _, claim := range after.GetClaims() {
		if reports.ClaimOf(before, claim.GetSource()) == nil {
			b.recordClaim(key, "set", claim)
		}
	}
	for _, claim := range before.GetClaims() {
		if reports.ClaimOf(after, claim.GetSource()) == nil {
			b.recordClaim(key, "end", claim)
		}
	}
}

func (b *batch) recordClaim(key doic.Key, action string, claim *ocsv1.Claim) {
	change := &ocsv1.Change{Time: timestamppb.New(b.now), Author: author, Action: action, Key: api.ProtoKey(key), Detail: Describe(claim)}
	switch {
	case action == "set":
		change.Reason = claim.GetReason()
	case claim.GetSource() == ocsv1.Source_SOURCE_OPERATOR:
		change.Reason = "its time is up"
	case claim.GetSource() == ocsv1.Source_SOURCE_SERVER:
		change.Reason = "no server reports it any more"
	default:
		change.Reason = "no longer overloaded"
	}
	b.Record(change)
	b.recorded = append(b.recorded, change)
}

// Describe says what a claim asks for.
func Describe(claim *ocsv1.Claim) string {
	text := fmt.Sprintf("reduction %d%%", claim.GetReduction())
	if claim.Rate != nil {
		text = fmt.Sprintf("rate %d/s", claim.GetRate().GetValue())
	}
	if claim.GetValidity() != nil {
		text += fmt.Sprintf(", validity %s", claim.GetValidity().AsDuration())
	}
	if claim.GetObserved() {
		text += ", observed only"
	}
	return text
}

// LogChange writes the line that each entry of the history has in the log.
func LogChange(log *slog.Logger, change *ocsv1.Change) {
	log = log.With("author", change.GetAuthor(), "action", change.GetAction())
	if change.GetKey() != nil {
		log = log.With("key", api.Key(change.GetKey()).String())
	}
	log.Info("change", "detail", change.GetDetail(), "reason", change.GetReason())
}
