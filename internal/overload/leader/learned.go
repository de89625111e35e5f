package leader

import (
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// ParseLearned checks a report that a node had from a server, and returns it as it
// is to be stored. sent is the node's clock.
func ParseLearned(node string, report *ocsv1.LearnedReport, sent *timestamppb.Timestamp, now time.Time) (learned *ocsv1.LearnedReport, valid bool) {
	id, valid := checkLearned(report)
	if !valid {
		return nil, false
	}
	entry := api.Entry(report)
	entry.Expires = api.LocalTime(report.GetExpireTime(), sent, now)
	if latest := now.Add(entry.Report.Validity); entry.Expires.After(latest) {
		entry.Expires = latest
	}
	learned = api.ProtoLearned(id, entry)
	learned.Node = node
	return learned, true
}

func checkLearned(l *ocsv1.LearnedReport) (id api.LearnedID, valid bool) {
	key, err := api.ParseKey(l.GetKey())
	id = api.LearnedID{Key: key, Reporter: doic.CanonicalName(l.GetReporter()), Target: doic.CanonicalName(l.GetTarget())}
	// A peer report stays with the adjacent node, and only a realm has several reporters.
	validKey := err == nil && key.Type != doic.Peer && (l.GetReporter() == "" || key.Type == doic.Realm)
	validNames := optionalName(l.GetReporter()) && optionalName(l.GetTarget())
	validity := l.GetValidity().AsDuration()
	validTimes := l.GetExpireTime().IsValid() && validity >= 0 && validity <= doic.MaxValidity && validity%time.Second == 0
	return id, validKey && validNames && validTimes && l.GetReduction() <= doic.MaxReduction
}

func optionalName(name string) bool {
	_, err := doic.ParseName(name)
	return name == "" || err == nil
}

// IsNews reports whether a learned report would change what is stored.
func IsNews(state State, learned *ocsv1.LearnedReport, now time.Time) bool {
	id := api.IDOf(learned)
	entry := api.Entry(learned)
	// In a chain of nodes, ocsd's own report can come back as a server's.
	own := state.Reports[id.Key] != nil && state.Reports[id.Key].GetSequence() == learned.GetSequence()
	return !own && !entry.Forgotten(now) && Supersedes(learned, state.Learned[id], now)
}

// Supersedes reports whether a learned report replaces the held one, which may be nil.
func Supersedes(learned, held *ocsv1.LearnedReport, now time.Time) bool {
	entry := api.Entry(held)
	return held == nil || entry.Accepts(learned.GetSequence(), now)
}

// StoreLearned stores a learned report if it is news. room is how many more records
// may be stored: a new one lowers it, or is refused if it is 0.
func StoreLearned(stored State, tx Tx, learned *ocsv1.LearnedReport, room *int, now time.Time) (refused bool) {
	if !IsNews(stored, learned, now) {
		return false
	}
	id := api.IDOf(learned)
	held := stored.Learned[id]
	if held == nil {
		if *room <= 0 {
			return true
		}
		*room--
	}
	from := held.GetRate().GetValue()
	to := learned.GetRate().GetValue()
	previous := api.Entry(held)
	if previous.Active(now) && from > 0 && to > 0 {
		// The nodes keep their proportions until the controller divides the new rate.
		learned = proto.CloneOf(learned)
		learned.Allotments = api.RescaleAllotments(held.GetAllotments(), from, to)
	}
	tx.SetLearned(id, learned)
	return false
}
