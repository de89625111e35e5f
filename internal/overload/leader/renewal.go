package leader

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/reports"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// RenewalInterval is how often Renew must be called. It is half of the time between
// a renewal's falling due and its deadline, at the shortest validity.
const RenewalInterval = 50 * time.Millisecond

// A schedule knows when each record next needs the leader. Its times are those of
// Config.Elapsed, so no step of the wall clock delays a renewal.
type schedule struct {
	reports map[doic.Key]renewal
	learned map[api.LearnedID]time.Duration // when each can be removed
	next    time.Duration                   // nothing is due before
}

// A renewal says when a report is next renewed, ended or removed.
type renewal struct {
	sequence uint64
	seen     time.Duration // when this replica first saw the sequence number
	due      time.Duration
}

func newSchedule() schedule {
	return schedule{reports: map[doic.Key]renewal{}, learned: map[api.LearnedID]time.Duration{}}
}

// Track takes in the records that have changed in the store, with nil for one that
// was removed. A snapshot replaces all earlier records. Followers track the store
// too, so that a new leader knows at once what is due.
func (l *Leader) Track(changed State, snapshot bool) {
	now := l.config.Now()
	elapsed := l.config.Elapsed()
	s := &l.schedule
	earlier := s.reports
	if snapshot {
		*s = newSchedule()
	}
	for key, r := range changed.Reports {
		if r == nil {
			delete(s.reports, key)
			continue
		}
		seen := elapsed
		if held, known := earlier[key]; known && held.sequence == r.GetSequence() {
			seen = held.seen
		}
		due := elapsed + reports.Due(r, now.Add(seen-elapsed)).Sub(now)
		if issuedInFuture(r, now) {
			due = elapsed
		}
		s.reports[key] = renewal{sequence: r.GetSequence(), seen: seen, due: due}
		s.next = min(s.next, due)
	}
	for id, learned := range changed.Learned {
		if learned == nil {
			delete(s.learned, id)
			continue
		}
		due := elapsed + learned.GetExpireTime().AsTime().Add(doic.Linger).Sub(now)
		if learnedInFuture(learned, now) {
			due = elapsed
		}
		s.learned[id] = due
		s.next = min(s.next, due)
	}
}

// due returns the records whose time has come, the most pressing report first.
// They stay due until a write changes them.
func (s *schedule) due(elapsed time.Duration) (keys []doic.Key, learned []api.LearnedID) {
	if elapsed < s.next {
		return nil, nil
	}
	s.next = math.MaxInt64
	for key, r := range s.reports {
		s.next = min(s.next, r.due)
		if r.due <= elapsed {
			keys = append(keys, key)
		}
	}
	for id, due := range s.learned {
		s.next = min(s.next, due)
		if due <= elapsed {
			learned = append(learned, id)
		}
	}
	slices.SortFunc(keys, func(x, y doic.Key) int {
		a := s.reports[x]
		b := s.reports[y]
		return cmp.Or(cmp.Compare(a.due, b.due), cmp.Compare(a.sequence, b.sequence))
	})
	return keys, learned
}

// Renew does what the passing of time asks for: it renews, ends and removes reports,
// and removes the learned ones that no longer count. After an error they are still due.
func (l *Leader) Renew(store Store) error {
	keys, learned := l.schedule.due(l.config.Elapsed())
	err := l.write(store, len(keys), func(b *batch, i int) { l.renewReport(b, keys[i]) })
	if err != nil {
		return err
	}
	return l.write(store, len(learned), func(b *batch, i int) { b.expireLearned(learned[i]) })
}

func (l *Leader) renewReport(b *batch, key doic.Key) {
	r := b.stored.Reports[key]
	tracked := l.schedule.reports[key]
	if r.GetSequence() != tracked.sequence { // Another write came first, and Track will tell of it.
		return
	}
	if issuedInFuture(r, b.now) {
		b.issue(key, func(r *ocsv1.Report) { moveToPresent(r, b.now) })
		return
	}
	seen := b.now.Add(tracked.seen - l.config.Elapsed())
	switch reports.ActionDue(r, seen, b.now) {
	case reports.Reissue:
		b.issue(key, func(*ocsv1.Report) {})
	case reports.Remove:
		b.SetReport(key, nil)
	}
}

func (b *batch) expireLearned(id api.LearnedID) {
	held := b.stored.Learned[id]
	if held == nil {
		return
	}
	entry := api.Entry(held)
	if entry.Forgotten(b.now) {
		b.SetLearned(id, nil)
	} else if learnedInFuture(held, b.now) {
		b.SetLearned(id, InPresent(held, b.now))
	}
}
