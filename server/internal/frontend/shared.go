package frontend

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// expiryInterval is how often the learned reports that have run out are dropped.
const expiryInterval = 5 * time.Second

// sharedReports is the one copy of the reports that all front-ends of a replica have. A
// node takes from it only the keys that its calls name. It is safe for concurrent use.
type sharedReports struct {
	mu sync.RWMutex
	// records holds those of each key, in the order of their serials. A slice never changes.
	records  map[doic.Key][]record
	serial   uint64 // of the latest record
	revision int64
	changed  chan struct{} // closed when the revision has changed

	// Only apply uses these.
	partial []*ocsv1.SyncResponse
	expired time.Time
}

// A record is an issued or a learned report, as a message for a node.
type record struct {
	serial  uint64
	message *ocsv1.SyncResponse
	arrived time.Time
}

func (r record) learned() *ocsv1.LearnedReport {
	if len(r.message.GetLearned()) == 0 {
		return nil
	}
	return r.message.GetLearned()[0]
}

func (r record) issued() bool { return r.learned() == nil }

func newSharedReports() *sharedReports { return &sharedReports{changed: make(chan struct{})} }

// apply takes in a message of a feed. One goroutine calls it.
func (s *sharedReports) apply(now time.Time, message *ocsv1.SyncResponse) {
	if message.GetSnapshot() {
		s.partial = nil
	}
	s.partial = append(s.partial, message)
	if message.GetMore() {
		return
	}
	update := s.partial
	s.partial = nil

	s.mu.Lock()
	defer s.mu.Unlock()
	if update[0].GetSnapshot() {
		s.records = map[doic.Key][]record{}
	}
	for _, part := range update {
		s.add(now, part)
	}
	if now.Sub(s.expired) > expiryInterval {
		s.expire(now)
	}
	if message.GetTime() != nil { // A heartbeat has no revision.
		s.revision = message.GetRevision()
		close(s.changed)
		s.changed = make(chan struct{})
	}
}

func (s *sharedReports) add(now time.Time, part *ocsv1.SyncResponse) {
	put := func(key doic.Key, message *ocsv1.SyncResponse, replaces func(record) bool) {
		s.serial++
		message.Time = part.GetTime()
		s.drop(key, replaces)
		s.records[key] = append(slices.Clip(s.records[key]), record{s.serial, message, now})
	}
	for _, report := range part.GetReports() {
		put(api.Key(report.GetKey()), &ocsv1.SyncResponse{Reports: []*ocsv1.Report{report}}, record.issued)
	}
	for _, key := range part.GetRemovedReports() {
		s.drop(api.Key(key), record.issued)
	}
	for _, learned := range part.GetLearned() {
		put(api.Key(learned.GetKey()), &ocsv1.SyncResponse{Learned: []*ocsv1.LearnedReport{learned}}, func(r record) bool {
			return !r.issued() && r.learned().GetReporter() == learned.GetReporter() && r.learned().GetTarget() == learned.GetTarget()
		})
	}
}

func (s *sharedReports) drop(key doic.Key, matches func(record) bool) {
	if !slices.ContainsFunc(s.records[key], matches) {
		return
	}
	s.records[key] = slices.DeleteFunc(slices.Clone(s.records[key]), matches)
	if len(s.records[key]) == 0 {
		delete(s.records, key)
	}
}

// expire drops learned reports, whose removal a feed does not tell.
func (s *sharedReports) expire(now time.Time) {
	s.expired = now
	for key := range s.records {
		s.drop(key, func(r record) bool {
			return !r.issued() && now.Sub(api.LocalTime(r.learned().GetExpireTime(), r.message.GetTime(), r.arrived)) > doic.Linger
		})
	}
}

func (s *sharedReports) of(key doic.Key) []record {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.records[key]
}

// await returns once the copy is as new as a revision.
func (s *sharedReports) await(ctx context.Context, revision int64) error {
	for {
		s.mu.RLock()
		reached := s.records != nil && s.revision >= revision
		changed := s.changed
		s.mu.RUnlock()
		if reached {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
