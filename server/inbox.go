package server

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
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
		for s.storeMail(ctx, m) != nil && pause(ctx, inboxGap) {
		}
		pause(ctx, inboxGap)
	}
}

// storeMail takes out of m what it has stored.
func (s *Server) storeMail(ctx context.Context, m mail) error {
	for {
		var left mail
		_, err := s.store.Update(ctx, func(tx *store.Tx) error {
			now := s.clock.Now()
			left = mail{stale: maps.Clone(m.stale), learned: maps.Clone(m.learned)}
			tx.RaiseSequence(m.highest)
			for key, above := range m.stale {
				if tx.Full() {
					return nil
				}
				if stored := tx.Reports[key]; stored != nil && stored.GetSequence() <= above {
					issue(tx, copyOfReport(tx, key), now)
				}
				delete(left.stale, key)
			}
			room := s.limits.learned - len(tx.Learned)
			for id, learned := range m.learned {
				if tx.Full() {
					return nil
				}
				s.storeLearned(tx, learned, &room, now)
				delete(left.learned, id)
			}
			return nil
		})
		if err != nil || len(left.stale)+len(left.learned) == 0 {
			return err
		}
		m.stale, m.learned = left.stale, left.learned
	}
}
