package store

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store/internal/storev1"
)

// The history is two rings, so that a storm cannot push out what people did.
const (
	operatorRing, operatorSlots   = "operator", 10_000
	automaticRing, automaticSlots = "automatic", 1_000
)

// entryCounts says how many entries each ring has been given.
type entryCounts struct{ operator, automatic uint64 }

// countEntries returns counts that put the next entry of each ring after its latest,
// under a number above all others.
func (m *mirror) countEntries() entryCounts {
	operator, operatorNext := m.scanRing(operatorRing, operatorSlots)
	automatic, automaticNext := m.scanRing(automaticRing, automaticSlots)
	// What is missing from the sum are whole turns of a ring that is full.
	next := max(operatorNext, automaticNext)
	missing := next - min(next, operator+automatic)
	if automatic > automaticSlots {
		automatic += (missing + automaticSlots - 1) / automaticSlots * automaticSlots
	} else {
		operator += (missing + operatorSlots - 1) / operatorSlots * operatorSlots
	}
	return entryCounts{operator, automatic}
}

// scanRing returns the least count that fits a ring, and the number after its latest.
func (m *mirror) scanRing(ring string, slots uint64) (count, next uint64) {
	var wrapped bool
	for slot := range slots {
		entry, ok := m.records[historyPath(ring, slot)].(*storev1.Entry)
		switch {
		case !ok:
		case entry.GetNumber() >= next:
			count = slot + 1
			next = entry.GetNumber() + 1
		default:
			wrapped = true
		}
	}
	if wrapped || count == slots {
		count += slots
	}
	return count, next
}

// A Receipt recognises and answers the retry of a request.
type Receipt struct {
	// ID is the caller's. It may be empty.
	ID string
	// Digest tells a retry from another request with the same ID.
	Digest []byte
	// Report is what the request was answered with, if anything.
	Report *ocsv1.Report
}

// requests finds the entries of the history by request id.
type requests map[string]*storev1.Entry

func (r requests) note(record proto.Message, present bool) {
	entry, _ := record.(*storev1.Entry)
	if id := entry.GetRequestId(); id != "" && present {
		r[id] = entry
	} else {
		delete(r, id)
	}
}

// History returns the latest changes, oldest first: at most limit of the
// operators', and as many of ocsd's own.
func (s *Store) History(limit int) []*ocsv1.Change { return changesOf(s.entries(uint64(limit))) }

// HistoryPage returns the latest changes of all kinds, oldest first: at most size of
// those made from since on and numbered below before. If it leaves out older ones, next
// is the before that gets them, and otherwise 0.
func (s *Store) HistoryPage(since time.Time, before uint64, size int) (changes []*ocsv1.Change, next uint64) {
	entries := slices.DeleteFunc(s.entries(operatorSlots), func(e *storev1.Entry) bool {
		return e.GetNumber() >= before || e.GetChange().GetTime().AsTime().Before(since)
	})
	if len(entries) > size {
		next = entries[len(entries)-size-1].GetNumber() + 1
		entries = entries[len(entries)-size:]
	}
	return changesOf(entries), next
}

// entries returns at most limit of each ring's latest, oldest first.
func (s *Store) entries(limit uint64) []*storev1.Entry {
	m := s.mirror
	m.mu.RLock()
	entries := append(
		m.latest(operatorRing, m.entries.operator, operatorSlots, limit),
		m.latest(automaticRing, m.entries.automatic, automaticSlots, limit)...)
	m.mu.RUnlock()
	slices.SortFunc(entries, func(a, b *storev1.Entry) int { return cmp.Compare(a.GetNumber(), b.GetNumber()) })
	return entries
}

func changesOf(entries []*storev1.Entry) []*ocsv1.Change {
	changes := make([]*ocsv1.Change, len(entries))
	for i, entry := range entries {
		changes[i] = entry.GetChange()
	}
	return changes
}

func (m *mirror) latest(ring string, count, slots, limit uint64) (entries []*storev1.Entry) {
	for i := count - min(count, slots, limit); i < count; i++ {
		if entry, ok := m.records[historyPath(ring, i%slots)].(*storev1.Entry); ok {
			entries = append(entries, entry)
		}
	}
	return entries
}

// Record adds a change to the history: an operator's with its receipt, or one of
// ocsd's own with nil.
func (tx *Tx) Record(change *ocsv1.Change, receipt *Receipt) {
	h := tx.head
	entry := &storev1.Entry{Number: h.OperatorEntries + h.AutomaticEntries, Change: change}
	if receipt == nil {
		tx.put(historyPath(automaticRing, h.AutomaticEntries%automaticSlots), entry)
		h.AutomaticEntries++
		return
	}
	if receipt.ID != "" {
		entry.RequestId = receipt.ID
		entry.RequestDigest = receipt.Digest
		entry.Report = receipt.Report
	}
	tx.put(historyPath(operatorRing, h.OperatorEntries%operatorSlots), entry)
	h.OperatorEntries++
}

// Receipt returns that of an earlier request, or nil.
func (tx *Tx) Receipt(id string) *Receipt {
	entry := tx.mirror.requests[id]
	if entry == nil {
		return nil
	}
	return &Receipt{id, entry.GetRequestDigest(), entry.GetReport()}
}
