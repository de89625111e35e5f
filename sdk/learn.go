package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// maxLearnedPerPeer bounds the reports that one peer can put in the table. Past
// it, the peer can only update those that it has.
const maxLearnedPerPeer = 4096

// provenance tells a server's report from one that ocsd issued to the next hop.
type provenance uint8

const (
	fromServer provenance = iota
	fromOcsd
	fromInvalidName // the host or realm is no valid name
)

// learn takes in a trusted report. target is whom a rate would be addressed to.
// Nearly every report is a repeat, which takes no lock.
func (t *Transaction) learn(now time.Time, about *subject, reporter, target string, report *doic.Report) provenance {
	s := t.node.findReports(about)
	if s != nil && s.issued.Load().numbered(report.Sequence) {
		return fromOcsd
	}
	if s == nil {
		if _, valid := about.key(); !valid {
			t.ignore(ignoredInvalid)
			return fromInvalidName
		}
	}
	// An end need not say which algorithm it ends.
	ends := report.Validity == 0
	if target != "" && report.HasRate {
		t.receive(now, s, about, reporter, target, report)
	} else if target != "" && s != nil {
		// A percentage takes the place of the target's rate (RFC 7683 section 5.1.1).
		if rate := s.findLearned(reporter, target); rate != nil && (ends || rate.Active(now)) {
			t.receive(now, s, about, reporter, target, &doic.Report{Type: report.Type, Sequence: report.Sequence})
		}
	}
	if !report.HasRate || ends && s != nil && s.findLearned(reporter, "") != nil {
		t.receive(now, s, about, reporter, "", report)
	}
	return fromServer
}

func (t *Transaction) receive(now time.Time, s *keyReports, about *subject, reporter, target string, report *doic.Report) {
	if s != nil {
		if held := s.findLearned(reporter, target); held != nil && !held.Accepts(report.Sequence, now) {
			return
		}
	}
	key, _ := about.key()
	n := t.node
	id := api.LearnedID{Key: key, Reporter: reporter, Target: target}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.sweep(now)

	next := learned{reporter: reporter, target: target, owner: t.to, bucket: new(rateLimit)}
	held := n.learnedReport(id)
	if held != nil {
		next = *held
	} else if t.to.learned.Load() >= maxLearnedPerPeer {
		t.ignore(ignoredTableFull)
		return
	}
	if !next.Receive(*report, now) {
		return
	}
	// Until ocsd divides the new rate, this node keeps its proportion of the old.
	next.rate = float64(next.Report.Rate)
	if held == nil {
		t.to.learned.Add(1)
	} else if held.Report.Rate > 0 {
		next.rate = api.Rescale(held.rate, held.Report.Rate, next.Report.Rate)
	}
	n.ensureReports(key).putLearned(&next)
	if held == nil || held.Active(now) != next.Active(now) {
		n.logLearned(id, &next, now)
	}
	if key.Type != doic.Peer { // A peer report stays with the adjacent node.
		n.outbox.unconfirmed[id] = time.Time{}
		n.wake()
	}
}

func (n *Node) logLearned(id api.LearnedID, l *learned, now time.Time) {
	switch {
	case !l.Active(now):
		n.log.Debug("server ended its report", "key", id.String())
	case l.Report.HasRate:
		n.log.Debug("server gives a rate", "key", id.String(), "target", id.Target, "rate", l.Report.Rate)
	default:
		n.log.Info("server reports overload", "key", id.String(), "reduction", l.Report.Reduction)
	}
}

func (n *Node) learnedReport(id api.LearnedID) *learned {
	if s := n.reportsOf(id.Key); s != nil {
		return s.findLearned(id.Reporter, id.Target)
	}
	return nil
}

// applyLearned takes in a report that came through ocsd. mu is held.
func (n *Node) applyLearned(report *ocsv1.LearnedReport, sent *timestamppb.Timestamp, now time.Time) {
	id := api.IDOf(report)
	next := learned{Entry: api.Entry(report), reporter: id.Reporter, target: id.Target, bucket: new(rateLimit)}
	next.Expires = api.LocalTime(report.GetExpireTime(), sent, now)
	if held := n.learnedReport(id); held != nil {
		switch {
		case held.Report.Sequence == next.Report.Sequence && !held.Forgotten(now):
			next.Entry = held.Entry // Only its division can be new.
		case !held.Accepts(next.Report.Sequence, now):
			return
		}
		next.owner = held.owner
		next.bucket = held.bucket
	}
	if next.Forgotten(now) {
		return
	}
	delete(n.outbox.unconfirmed, id)
	next.rate = n.allotment(report.GetAllotments(), float64(next.Report.Rate))
	if s := n.ensureReports(id.Key); !s.issued.Load().numbered(next.Report.Sequence) {
		s.putLearned(&next)
	}
}
