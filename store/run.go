package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/ocsd-project/ocsd/internal/process/wait"
)

const (
	probeInterval = 250 * time.Millisecond
	retryDelay    = 100 * time.Millisecond
)

// Run keeps the mirror current and the replica registered until ctx ends. It
// outlasts any outage of a cluster. It fails on a stored format that it cannot
// read, and if the embedded etcd fails, as it does on a full disk.
func (s *Store) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ended := make(chan error, 1)
	go func() { ended <- s.runSessions(ctx) }()
	select {
	case err := <-ended:
		return err
	case <-s.backend.life().Done(): // A call into it may never return.
		return context.Cause(s.backend.life())
	}
}

func (s *Store) runSessions(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()
	background.Go(func() { s.compactAsLeader(ctx) })
	background.Go(func() { s.logReadiness(ctx) })
	for {
		err := s.runSession(ctx)
		s.mu.Lock()
		s.session = nil
		s.problem = err
		s.mu.Unlock()
		switch {
		case errors.Is(err, errFormat):
			return err
		case errors.Is(err, errDiverged):
			s.log.Warn("loading the state again", "cause", errDiverged)
		}
		if !wait.For(ctx, retryDelay) {
			return nil
		}
	}
}

func (s *Store) runSession(running context.Context) (err error) {
	// The client outlives running by a moment, to resign.
	life, kill := context.WithCancel(context.WithoutCancel(running))
	defer kill()
	spare := context.AfterFunc(running, kill)
	etcd, err := s.backend.dial(life)
	spare()
	if err != nil {
		return err
	}
	defer etcd.Close()
	defer func() {
		if endpoints := etcd.Endpoints(); len(endpoints) > 0 {
			err = fmt.Errorf("%s: %w", endpoints[0], err)
		}
	}()
	ctx, end := context.WithCancelCause(running)
	defer end(nil)
	session := &session{etcd, s.keys, s.mirror, s.backend.patience(), end}
	from, err := session.start(ctx)
	if err != nil {
		return err
	}
	var watching sync.WaitGroup
	watching.Go(func() { end(session.watch(ctx, from)) })
	for ctx.Err() == nil {
		if err := s.probe(ctx, session); err != nil {
			end(err)
		}
		wait.For(ctx, probeInterval)
	}
	watching.Wait()
	if running.Err() != nil {
		s.members.resign(life, etcd)
	}
	return context.Cause(ctx)
}

// probe proves that the member has a quorum and that the watch delivers.
func (s *Store) probe(ctx context.Context, session *session) error {
	began := time.Now()
	catchUp := func(ctx context.Context, _ *clientv3.Client) error { return session.sync(ctx) }
	// Each step has its own time-out, or a slow etcd would count as a silent one.
	for _, step := range []func(context.Context, *clientv3.Client) error{catchUp, s.members.evict, s.members.renew, s.members.register, s.members.refresh} {
		limited, cancel := context.WithTimeout(ctx, session.probeTimeout())
		err := step(limited, session.etcd)
		cancel()
		if err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.session = session
	s.heard = began
	s.problem = context.DeadlineExceeded
	return nil
}

func (s *Store) logReadiness(ctx context.Context) {
	// At the start, etcd gets a moment before its absence is news.
	for wasReady, delay := true, time.Second; wait.For(ctx, delay); delay = probeInterval {
		switch err := s.Ready(); {
		case err != nil && wasReady:
			s.log.Warn("not ready", "error", err)
			wasReady = false
		case err == nil && !wasReady:
			s.log.Info("ready: etcd answers")
			wasReady = true
		}
	}
}

// compactAsLeader drops old revisions, which would otherwise fill etcd's quota.
func (s *Store) compactAsLeader(ctx context.Context) {
	var compacted, next int64
	for s.keep > 0 && wait.For(ctx, s.keep) {
		if _, leading := s.Term(); leading && next > compacted {
			if err := s.compact(ctx, next); err != nil && ctx.Err() == nil {
				s.log.Warn("cannot compact etcd", "error", err)
			}
			compacted = next
		}
		h, _ := s.mirror.current()
		next = h.revision
		compacted = min(compacted, h.revision)
	}
}

func (s *Store) compact(ctx context.Context, revision int64) error {
	ctx, cancel := context.WithTimeout(ctx, s.backend.patience())
	defer cancel()
	session, err := s.connected(ctx)
	if err != nil {
		return err
	}
	_, err = session.etcd.Compact(ctx, revision)
	if errors.Is(err, rpctypes.ErrCompacted) || errors.Is(err, rpctypes.ErrFutureRev) {
		return nil // Somebody else compacts too, or etcd was restored.
	}
	if errors.Is(err, rpctypes.ErrPermissionDenied) {
		return fmt.Errorf("%w: only etcd's root may; give etcd --auto-compaction-retention 5m and ocsd --etcd-compact-after 0", err)
	}
	return err
}
