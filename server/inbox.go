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

// An inbox holds what the nodes have for the store, one item for each record.
type inbox struct {
	filled chan struct{}

	mu sync.Mutex
	mail
}

type mail struct {
	highest uint64              // sequence number that a node has had
	stale   map[doic.Key]uint64 // what each report must be issued above
	learned map[api.LearnedID]*ocsv1.LearnedReport
}

func newInbox() *inbox { return &inbox{filled: make(chan struct{}, 1), mail: newMail()} }

func newMail() mail {
	return mail{stale: map[doic.Key]uint64{}, learned: map[api.LearnedID]*ocsv1.LearnedReport{}}
}

func (in *inbox) put(add func(*mail)) {
	in.mu.Lock()
	defer in.mu.Unlock()
	add(&in.mail)
	select {
	case in.filled <- struct{}{}:
	default:
	}
}

func (in *inbox) take() (m mail) {
	in.mu.Lock()
	defer in.mu.Unlock()
	m, in.mail = in.mail, newMail()
	return m
}

// storeInbox writes the mail until ctx ends.
func (s *Server) storeInbox(ctx context.Context) {
	for {
		select {
		case <-s.inbox.filled:
		case <-ctx.Done():
			return
		}
		m := s.inbox.take()
		for stored := false; !stored && ctx.Err() == nil; wait.For(ctx, inboxGap) {
			stored = s.storeMail(ctx, m) == nil
		}
	}
}

// storeMail may be repeated after a failure: what is stored is no longer news.
func (s *Server) storeMail(ctx context.Context, m mail) error {
	stale, learned := slices.Collect(maps.Keys(m.stale)), slices.Collect(maps.Values(m.learned))
	for {
		var i, j int
		_, err := s.store.Update(ctx, func(tx *store.Tx) error {
			now, room := s.clock.Now(), s.limits.learned-len(tx.Learned)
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
		if stale, learned = stale[i:], learned[j:]; err != nil || len(stale)+len(learned) == 0 {
			return err
		}
	}
}
