package server

import (
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

// learn queues a report that a node had from a server. sent is the node's clock.
func (s *Server) learn(node string, report *ocsv1.LearnedReport, sent *timestamppb.Timestamp, now time.Time) {
	id, valid := checkLearned(report)
	if !valid {
		s.metrics.drop(droppedInvalid)
		return
	}
	entry := api.Entry(report)
	entry.Expires = api.LocalTime(report.GetExpireTime(), sent, now)
	if latest := now.Add(entry.Report.Validity); entry.Expires.After(latest) {
		entry.Expires = latest
	}
	learned := api.ProtoLearned(id, entry)
	learned.Node = node
	// Most are repeats: every node that carries the server's answers tells of them.
	var news bool
	s.store.View(func(state *store.State) { news = isNews(state, learned, now) })
	if !news {
		return
	}
	s.inbox.put(func(m *mail) {
		switch queued := m.learned[id]; {
		case queued == nil && len(m.learned) >= s.limits.learned:
			s.metrics.drop(droppedLimit)
		case supersedes(learned, queued, now):
			m.learned[id] = learned
		}
	})
}

func checkLearned(l *ocsv1.LearnedReport) (id api.LearnedID, valid bool) {
	key, err := api.ParseKey(l.GetKey())
	validity := l.GetValidity().AsDuration()
	valid = err == nil && key.Type != doic.Peer && (l.GetReporter() == "" || key.Type == doic.Realm) &&
		optionalName(l.GetReporter()) && optionalName(l.GetTarget()) && l.GetExpireTime().IsValid() &&
		l.GetReduction() <= doic.MaxReduction && validity >= 0 && validity <= doic.MaxValidity && validity%time.Second == 0
	return api.LearnedID{Key: key, Reporter: doic.CanonicalName(l.GetReporter()), Target: doic.CanonicalName(l.GetTarget())}, valid
}

func optionalName(name string) bool {
	_, err := doic.ParseName(name)
	return name == "" || err == nil
}

func isNews(state *store.State, learned *ocsv1.LearnedReport, now time.Time) bool {
	id, entry := api.IDOf(learned), api.Entry(learned)
	// In a chain of nodes, ocsd's own report can come back as a server's.
	own := state.Reports[id.Key] != nil && state.Reports[id.Key].GetSequence() == learned.GetSequence()
	return !own && !entry.Forgotten(now) && supersedes(learned, state.Learned[id], now)
}

func supersedes(learned, held *ocsv1.LearnedReport, now time.Time) bool {
	entry := api.Entry(held)
	return held == nil || entry.Accepts(learned.GetSequence(), now)
}

// storeLearned counts a new record against room.
func (s *Server) storeLearned(tx *store.Tx, learned *ocsv1.LearnedReport, room *int, now time.Time) {
	if !isNews(tx.State, learned, now) {
		return
	}
	id := api.IDOf(learned)
	held := tx.Learned[id]
	if held == nil {
		if *room--; *room < 0 {
			s.metrics.drop(droppedLimit)
			return
		}
	}
	// Without allotments each node would use the whole rate until the leader divides it.
	if entry := api.Entry(held); entry.Active(now) && held.GetRate().GetValue() > 0 && learned.GetRate().GetValue() > 0 {
		learned = proto.CloneOf(learned)
		for _, a := range held.GetAllotments() {
			rate := a.GetRate() * float64(learned.GetRate().GetValue()) / float64(held.GetRate().GetValue())
			learned.Allotments = append(learned.Allotments, &ocsv1.Allotment{Node: a.GetNode(), Rate: rate})
		}
	}
	tx.SetLearned(id, learned)
}
