package leader

import (
	"context"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/controller"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

// upkeepInterval is half of the time between a renewal's falling due and its
// deadline, at the shortest validity.
const upkeepInterval = 50 * time.Millisecond

// An agenda knows when each record next needs the leader. It runs on the
// monotonic clock, so no step of the wall clock delays a renewal.
type agenda struct {
	reports map[doic.Key]appointment
	learned map[api.LearnedID]time.Time
	next    time.Time // nothing is due before
}

type appointment struct {
	sequence  uint64
	seen, due time.Time
}

// keepUp does what the passing of time asks for. Followers keep the agenda too,
// so that a new leader knows at once what is due.
func (l *Leader) keepUp(ctx context.Context) {
	a := agenda{reports: map[doic.Key]appointment{}, learned: map[api.LearnedID]time.Time{}}
	for cursor, tick := l.store.Follow(), time.Tick(upkeepInterval); ; {
		if delta, _ := cursor.Next(); delta != nil {
			a.note(delta, l.now())
		}
		if term, leading := l.store.Term(); leading && !time.Now().Before(a.next) {
			l.settle(ctx, term, &a)
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

func (a *agenda) note(delta *store.Delta, now time.Time) {
	earlier, here := a.reports, time.Now()
	if delta.Snapshot {
		a.reports, a.learned = map[doic.Key]appointment{}, map[api.LearnedID]time.Time{}
	}
	schedule := func(t time.Time) time.Time {
		if t = here.Add(t.Sub(now)); t.Before(a.next) {
			a.next = t
		}
		return t
	}
	for key, r := range delta.Reports {
		if r == nil {
			delete(a.reports, key)
			continue
		}
		seen := here
		if held := earlier[key]; held.sequence == r.GetSequence() {
			seen = held.seen
		}
		a.reports[key] = appointment{r.GetSequence(), seen, schedule(controller.Due(r, now.Add(seen.Sub(here))))}
	}
	for id, l := range delta.Learned {
		if l == nil {
			delete(a.learned, id)
		} else {
			a.learned[id] = schedule(l.GetExpireTime().AsTime().Add(doic.Linger))
		}
	}
}

// due returns the records whose time has come, the most pressing report first.
// They stay due until a write changes them.
func (a *agenda) due() (reports []doic.Key, learned []api.LearnedID) {
	here := time.Now()
	a.next = here.Add(time.Hour)
	reached := func(t time.Time) bool {
		if t.Before(a.next) {
			a.next = t
		}
		return !here.Before(t)
	}
	for key, appointment := range a.reports {
		if reached(appointment.due) {
			reports = append(reports, key)
		}
	}
	for id, due := range a.learned {
		if reached(due) {
			learned = append(learned, id)
		}
	}
	slices.SortFunc(reports, func(x, y doic.Key) int { return a.reports[x].due.Compare(a.reports[y].due) })
	return reports, learned
}

func (l *Leader) settle(ctx context.Context, term store.Term, a *agenda) {
	reports, learned := a.due()
	err := l.write(ctx, term, len(reports), func(b *batch, i int) {
		key := reports[i]
		r, held := b.Reports[key], a.reports[key]
		if r.GetSequence() != held.sequence {
			return
		}
		switch controller.Settle(r, b.now.Add(-time.Since(held.seen)), b.now) {
		case controller.Reissue:
			b.issue(key, func(*ocsv1.Report) {})
		case controller.Remove:
			b.SetReport(key, nil)
		}
	})
	if err != nil {
		return
	}
	_ = l.write(ctx, term, len(learned), func(b *batch, i int) {
		if stored := b.Learned[learned[i]]; stored != nil {
			if entry := api.Entry(stored); entry.Forgotten(b.now) {
				b.SetLearned(learned[i], nil)
			}
		}
	})
}
