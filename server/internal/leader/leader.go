// Package leader does what only one replica may do at a time: it renews, ends
// and removes reports, and writes what the controller decides.
package leader

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ocsd-project/ocsd/internal/overload/controller"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

// A Leader runs on every replica, and acts while its replica is elected.
type Leader struct {
	// Failures counts the writes that did not commit.
	Failures prometheus.Counter

	store      *store.Store
	now        func() time.Time
	maxReports int
	log        *slog.Logger
	failing    atomic.Bool

	mu         sync.Mutex
	controller *controller.Controller // nil on a follower
}

// New returns a Leader that stores times from now, and makes no report beyond maxReports.
func New(s *store.Store, now func() time.Time, maxReports int, log *slog.Logger) *Leader {
	return &Leader{store: s, now: now, maxReports: maxReports, log: log, Failures: prometheus.NewCounter(prometheus.CounterOpts{
		Name: "ocsd_leader_write_failures_total", Help: "Renewals and automatic changes that did not commit, and are tried again.",
	})}
}

// Run acts until ctx ends. A slow step of the controller delays no renewal.
func (l *Leader) Run(ctx context.Context) {
	var duties sync.WaitGroup
	duties.Go(func() { l.keepUp(ctx) })
	duties.Go(func() { l.steer(ctx) })
	duties.Wait()
}

// A batch is one of the leader's writes.
type batch struct {
	*store.Tx
	now   time.Time
	added int // reports
	news  []*ocsv1.Change
}

// write does jobs 0 to n-1 in as few writes as hold them. A job may run more than once.
func (l *Leader) write(ctx context.Context, term store.Term, n int, job func(b *batch, i int)) error {
	for done := 0; done < n; {
		var b *batch
		var next int
		_, err := l.store.UpdateAsLeader(ctx, term, func(tx *store.Tx) error {
			b = &batch{Tx: tx, now: l.now()}
			for next = done; next < n && !tx.Full(); next++ {
				job(b, next)
			}
			return nil
		})
		if err != nil {
			l.noteFailure(ctx, err)
			return err
		}
		if l.failing.Swap(false) {
			l.log.Info("the leader writes again")
		}
		for _, change := range b.news {
			LogChange(l.log, change)
		}
		done = next
	}
	return nil
}

func (l *Leader) noteFailure(ctx context.Context, err error) {
	if ctx.Err() == nil && !errors.Is(err, store.ErrDeposed) {
		l.Failures.Inc()
		if !l.failing.Swap(true) {
			l.log.Warn("the leader cannot write, and keeps trying", "error", err)
		}
	}
}
