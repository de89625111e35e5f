package server

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/exchange"
	"github.com/ocsd-project/ocsd/store"
)

// leadership runs the leader's duties on etcd and in real time, whenever this
// replica is elected.
type leadership struct {
	leader *leader.Leader
	store  *store.Store
	clock  *exchange.Clock
	log    *slog.Logger
	// failures counts the writes that did not commit.
	failures prometheus.Counter
	// failing is set from a failed write until the next that commits, so that an
	// outage is logged once.
	failing atomic.Bool
}

func newLeadership(s *store.Store, clock *exchange.Clock, maxReports int, log *slog.Logger) *leadership {
	started := time.Now()
	elapsed := func() time.Duration { return time.Since(started) }
	return &leadership{
		leader: leader.New(leader.Config{Now: clock.Now, Elapsed: elapsed, MaxReports: maxReports, Log: log}),
		store:  s,
		clock:  clock,
		log:    log,
		failures: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "ocsd_leader_write_failures_total", Help: "Renewals and automatic changes that did not commit, and are tried again.",
		}),
	}
}

// renew keeps the reports alive until ctx ends.
func (l *leadership) renew(ctx context.Context) {
	cursor := l.store.Follow()
	var adopted time.Duration
	for tick := time.Tick(leader.RenewalInterval); ; {
		if latest := l.clock.Adopted(); latest != adopted {
			adopted = latest
			cursor = l.store.Follow() // The due times were worked out on the old clock, so begin with a snapshot.
		}
		if delta, _ := cursor.Next(); delta != nil {
			l.leader.Track(leaderState(&delta.State), delta.Snapshot)
		}
		if term, leading := l.store.Term(); leading {
			l.noteFailure(ctx, l.leader.Renew(termStore{l, ctx, term}))
		}
		if !awaitTick(ctx, tick) {
			return
		}
	}
}

// steer runs the controller in each term, until ctx ends.
func (l *leadership) steer(ctx context.Context) {
	for tick := time.Tick(leader.RenewalInterval); ; {
		if term, leading := l.store.Term(); leading {
			l.log.Info("this replica is the leader")
			l.steerTerm(ctx, term)
			l.log.Info("this replica is no longer the leader")
		}
		if !awaitTick(ctx, tick) {
			return
		}
	}
}

func (l *leadership) steerTerm(ctx context.Context, term store.Term) {
	l.leader.BeginTerm()
	defer l.leader.EndTerm()
	var state store.State // a copy, so that a step holds no lock of the store
	cursor := l.store.Follow()
	for tick := time.Tick(api.MeasurementInterval); awaitTick(ctx, tick); {
		if !l.holds(term) {
			return
		}
		if delta, _ := cursor.Next(); delta != nil {
			state.Apply(delta)
		}
		l.noteFailure(ctx, l.leader.Steer(termStore{l, ctx, term}, leaderState(&state)))
	}
}

// holds reports whether this replica is still the leader of a term.
func (l *leadership) holds(term store.Term) bool {
	current, leading := l.store.Term()
	return leading && current == term
}

// awaitTick returns false once ctx has ended.
func awaitTick(ctx context.Context, tick <-chan time.Time) bool {
	select {
	case <-tick:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

func (l *leadership) noteFailure(ctx context.Context, err error) {
	if err == nil || ctx.Err() != nil || errors.Is(err, store.ErrDeposed) {
		return
	}
	l.failures.Inc()
	if !l.failing.Swap(true) {
		l.log.Warn("the leader cannot write, and keeps trying", "error", err)
	}
}

// A termStore is the leader.Store on etcd. Its writes fail once the term has ended.
type termStore struct {
	*leadership
	ctx  context.Context
	term store.Term
}

func (s termStore) Update(change func(leader.State, leader.Tx)) error {
	_, err := s.store.UpdateAsLeader(s.ctx, s.term, func(tx *store.Tx) error {
		change(leaderState(tx.State), leaderTx{tx})
		return nil
	})
	if err == nil && s.failing.Swap(false) {
		s.log.Info("the leader writes again")
	}
	return err
}

// A leaderTx is a write of ocsd's own, which answers no operator's request.
type leaderTx struct{ *store.Tx }

func (tx leaderTx) Record(change *ocsv1.Change) { tx.Tx.Record(change, nil) }

func leaderState(s *store.State) leader.State {
	return leader.State{Reports: s.Reports, Learned: s.Learned, Policies: s.Policies, Overrides: s.Overrides}
}
