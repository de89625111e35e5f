package server

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/store"
)

// inboxGap bounds the writes that a server causes if it renumbers every answer.
const inboxGap = 50 * time.Millisecond

// An inbox holds the writes that the nodes' messages ask for, so that no stream waits for
// etcd. The streams put them in, and storeInbox takes them out. It has at most one for
// each record, so the limits on records bound it.
type inbox struct {
	filled chan struct{} // has a value if something may have been put in since the last take

	mu sync.Mutex
	nodeWrites
}

type nodeWrites struct {
	highest uint64              // the highest sequence number that a node has had
	stale   map[doic.Key]uint64 // for each report that a node refused, the number to exceed
	learned map[api.LearnedID]*ocsv1.LearnedReport
}

func newInbox() *inbox { return &inbox{filled: make(chan struct{}, 1), nodeWrites: newNodeWrites()} }

func newNodeWrites() nodeWrites {
	return nodeWrites{stale: map[doic.Key]uint64{}, learned: map[api.LearnedID]*ocsv1.LearnedReport{}}
}

func (in *inbox) put(add func(*nodeWrites)) {
	in.mu.Lock()
	defer in.mu.Unlock()
	add(&in.nodeWrites)
	select {
	case in.filled <- struct{}{}:
	default:
	}
}

func (in *inbox) take() (m nodeWrites) {
	in.mu.Lock()
	defer in.mu.Unlock()
	m = in.nodeWrites
	in.nodeWrites = newNodeWrites()
	return m
}

// storeInbox makes the writes that gather in the inbox, until ctx ends.
func (s *Server) storeInbox(ctx context.Context) {
	for {
		select {
		case <-s.inbox.filled:
		case <-ctx.Done():
			return
		}
		m := s.inbox.take()
		for ctx.Err() == nil && s.storeNodeWrites(ctx, m) != nil {
			wait.For(ctx, inboxGap)
		}
		wait.For(ctx, inboxGap)
	}
}

// storeNodeWrites may be repeated after a failure: what is stored is no longer news.
func (s *Server) storeNodeWrites(ctx context.Context, m nodeWrites) error {
	stale := slices.Collect(maps.Keys(m.stale))
	learned := slices.Collect(maps.Values(m.learned))
	for {
		var i, j int
		_, err := s.store.Update(ctx, func(tx *store.Tx) error {
			now := s.clock.Now()
			room := s.limits.learned - len(tx.Learned)
			tx.RaiseSequence(m.highest)
			for i = 0; i < len(stale) && !tx.Full(); i++ {
				if stored := tx.Reports[stale[i]]; stored != nil && stored.GetSequence() <= m.stale[stale[i]] {
					issue(tx, copyOfReport(tx, stale[i]), now)
				}
			}
			for j = 0; j < len(learned) && !tx.Full(); j++ {
				if refused := leader.StoreLearned(leaderState(tx.State), leaderTx{tx}, learned[j], &room, now); refused {
					s.metrics.drop(droppedLimit)
				}
			}
			return nil
		})
		stale = stale[i:]
		learned = learned[j:]
		if err != nil || len(stale)+len(learned) == 0 {
			return err
		}
	}
}
