package store_test

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
	"github.com/ocsd-project/ocsd/test/rig"
)

// run returns a store that is ready, and what stops it before the test ends.
func run(t *testing.T, name string, config store.Config) (s *store.Store, stop func()) {
	t.Helper()
	s, stop = launch(t, name, config, slog.New(slog.NewTextHandler(t.Output(), nil)).With("store", name))
	rig.Eventually(t, s.Ready)
	return s, stop
}

func launch(t *testing.T, name string, config store.Config, log *slog.Logger) (s *store.Store, stop func()) {
	t.Helper()
	s, err := store.Open(config, &ocsv1.Replica{Name: name}, log)
	rig.Check(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- s.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Error(err)
		}
		s.Close()
	})
	t.Cleanup(stop)
	return s, stop
}

func join(t *testing.T, name, address string) *store.Store {
	t.Helper()
	s, _ := run(t, name, store.Config{Endpoints: []string{address}})
	return s
}

func host(name string) doic.Key { return doic.Key{Type: doic.Host, Application: 16777251, Name: name} }

func update(t *testing.T, s *store.Store, change func(*store.Tx)) (revision int64) {
	t.Helper()
	rig.Eventually(t, func() (err error) {
		revision, err = s.Update(t.Context(), func(tx *store.Tx) error { change(tx); return nil })
		return err
	})
	return revision
}

// put stores a report with a new sequence number, which it returns.
func put(t *testing.T, s *store.Store, name string, now time.Time) (sequence uint64) {
	t.Helper()
	update(t, s, func(tx *store.Tx) {
		sequence = tx.NextSequence(now)
		tx.SetReport(host(name), &ocsv1.Report{Key: api.ProtoKey(host(name)), Sequence: sequence})
	})
	return sequence
}

func remove(t *testing.T, s *store.Store, name string) int64 {
	t.Helper()
	return update(t, s, func(tx *store.Tx) { tx.SetReport(host(name), nil) })
}

// current returns a copy of the state with every write that has committed.
func current(t *testing.T, s *store.Store) (state store.State) {
	t.Helper()
	rig.Eventually(t, func() error { return s.Sync(t.Context()) })
	snapshot, _ := s.Follow().Next()
	state.Apply(snapshot)
	return state
}
