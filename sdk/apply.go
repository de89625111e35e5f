package sdk

import (
	"maps"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Apply takes in a message of the Sync stream, which it keeps and does not change.
// Run calls it; so does a program that carries the stream by other means.
func (n *Node) Apply(now time.Time, message *ocsv1.SyncResponse) {
	n.applyOverrides(now, message)
	n.mu.Lock()
	defer n.mu.Unlock()
	if traces := message.GetTraces(); traces != nil {
		n.setTraces(traces.GetTraces())
	}
	n.partial = append(n.partial, message)
	if message.GetMore() {
		return
	}
	update := n.partial
	n.partial = nil

	if update[0].GetSnapshot() {
		if !n.selective {
			n.dropAllBut(update, now)
		}
		n.takesSpans = update[0].GetTakesSpans()
		n.outbox.abilities = n.abilitiesWith(update[0])
		n.wake()
	}
	highest := n.highest
	for _, part := range update {
		for _, report := range part.GetReports() {
			n.applyReport(report, part.GetTime(), now)
			highest = max(highest, report.GetSequence())
		}
		for _, key := range part.GetRemovedReports() {
			n.reportsOf(api.Key(key)).withdraw(now)
		}
		for _, report := range part.GetLearned() {
			n.applyLearned(report, part.GetTime(), now)
		}
		n.advisor.apply(part, n.clock(now))
	}
	n.highest = highest
	n.applyRuleSets(update)
	n.sweep(now)
	if revision := message.GetRevision(); revision != n.revision && (revision != 0 || update[0].GetSnapshot()) {
		n.revision = revision
		if !message.GetConfirmLater() {
			n.wake()
		}
	}
}

// applyReport takes in a report, unless its number has gone back, as after etcd is
// restored. ocsd numbers reports in the order of their commits, so one that the
// node does not hold must be above all that it has seen.
func (n *Node) applyReport(report *ocsv1.Report, sent *timestamppb.Timestamp, now time.Time) {
	key := api.Key(report.GetKey())
	sequence := report.GetSequence()
	s := n.ensureReports(key)
	held := s.issued.Load()
	floor := n.highest
	if held != nil {
		floor = held.Report.Sequence
	} else if n.selective {
		floor = 0
	}
	if sequence <= floor {
		repeated := sequence == floor && held != nil && held.Active(now)
		missed := !repeated && report.GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE && n.obeys(report)
		wentBack := sequence < floor && held != nil
		if missed || wentBack { // Ask ocsd to issue it again.
			n.outbox.stale[key] = n.highest
			n.wake()
		}
		return
	}
	delete(n.outbox.stale, key)
	s.issued.Store(n.newIssued(held, report, sent, now))
	// An answer from a node of the same fleet can bring a report before ocsd does.
	s.dropLearned(func(l *learned) bool { return l.Report.Sequence == sequence })
}

// withdraw ends a report that ocsd no longer has. There is no new sequence number
// to end it with on the wire, so clients' copies run out by themselves.
func (k *keyReports) withdraw(now time.Time) {
	if k == nil {
		return
	}
	if r := k.issued.Load(); r != nil {
		k.issued.Store(r.end(now, now))
	}
}

// dropAllBut withdraws the reports that a snapshot lacks. mu is held.
func (n *Node) dropAllBut(snapshot []*ocsv1.SyncResponse, now time.Time) {
	kept := map[doic.Key]bool{}
	for _, part := range snapshot {
		for _, report := range part.GetReports() {
			kept[api.Key(report.GetKey())] = true
		}
	}
	for s := range n.reports.All() {
		if !kept[s.key] {
			s.withdraw(now)
		}
	}
	clear(n.outbox.stale)
}

func (n *Node) applyRuleSets(update []*ocsv1.SyncResponse) {
	changed := update[0].GetSnapshot()
	for _, part := range update {
		changed = changed || len(part.GetRuleSets())+len(part.GetRemovedRuleSets()) > 0
	}
	if !changed {
		return
	}
	sets := map[string]ruleSet{}
	if held := n.ruleSets.Load(); held != nil && !update[0].GetSnapshot() {
		sets = maps.Clone(*held)
	}
	for _, part := range update {
		for _, set := range part.GetRuleSets() {
			sets[set.GetName()] = newRuleSet(set)
		}
		for _, name := range part.GetRemovedRuleSets() {
			delete(sets, name)
		}
	}
	n.ruleSets.Store(&sets)
}
