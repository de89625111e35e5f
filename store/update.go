package store

import (
	"context"
	"errors"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/ocsd-project/ocsd/internal/process/wait"
)

// ErrDeposed refuses the write of a leader whose term has ended.
var ErrDeposed = errors.New("this replica is no longer the leader")

// A replica that wrote without a break would win every race for the head, so
// it leaves the others a gap after this many writes.
const writesBetweenGaps = 16

// A writer lets one of the replica's writes run at a time.
type writer struct {
	// turn is a lock that can be given up on. It guards the other fields.
	turn    chan struct{}
	commits int
	gapEnds time.Time
}

// Update calls change, and commits what it did unless it returns an error. If
// another write came first it calls change again, so the outcome, an error
// included, is linearizable. The rules of View hold for change.
//
// It returns the revision of the resulting state.
func (s *Store) Update(ctx context.Context, change func(*Tx) error) (int64, error) {
	return s.update(ctx, change)
}

// UpdateAsLeader is Update, but fails with ErrDeposed if term has ended.
func (s *Store) UpdateAsLeader(ctx context.Context, term Term, change func(*Tx) error) (int64, error) {
	return s.update(ctx, change, clientv3.Compare(clientv3.CreateRevision(s.members.key(clientv3.LeaseID(term))), ">", 0))
}

func (s *Store) update(ctx context.Context, change func(*Tx) error, fence ...clientv3.Cmp) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, s.backend.patience())
	defer cancel()
	select {
	case s.writer.turn <- struct{}{}:
		defer func() { <-s.writer.turn }()
	case <-ctx.Done():
		return 0, unavailable(ctx.Err())
	}
	if gap := time.Until(s.writer.gapEnds); gap > 0 {
		wait.For(ctx, gap)
	}
	for {
		session, err := s.connected(ctx)
		if err != nil {
			return 0, err
		}
		if revision, done, err := s.attempt(ctx, session, change, fence); done {
			return revision, err
		}
	}
}

// attempt tries a write once. done is false if another write came first.
func (s *Store) attempt(ctx context.Context, session *session, change func(*Tx) error, fence []clientv3.Cmp) (revision int64, done bool, err error) {
	base, operations, refusal := s.prepare(change)
	unchanged := clientv3.Compare(clientv3.Value(s.keys.head()), "=", string(base.value))
	if base.Head == nil {
		unchanged = clientv3.Compare(clientv3.CreateRevision(s.keys.head()), "=", 0)
	}
	began := time.Now()
	response, err := session.etcd.Txn(ctx).If(append(fence, unchanged)...).Then(operations...).Else(clientv3.OpGet(s.keys.head())).Commit()
	switch {
	case err != nil:
		return 0, true, unavailable(err)
	case response.Succeeded && len(operations) == 0:
		return base.revision, true, refusal
	case response.Succeeded:
		// The write stands even if the mirror is slow to show it.
		_ = s.mirror.await(ctx, response.Header.Revision)
		s.writer.commits++
		if s.writer.commits%writesBetweenGaps == 0 && !s.members.alone {
			s.writer.gapEnds = time.Now().Add(min(3*time.Since(began), probeInterval))
		}
		return response.Header.Revision, true, nil
	}
	found := headIn(response.Responses[0].GetResponseRange().Kvs)
	if found.same(base) {
		return 0, true, ErrDeposed
	}
	err = session.reach(ctx, base, found)
	return 0, err != nil, unavailable(err)
}

func (s *Store) prepare(change func(*Tx) error) (head, []clientv3.Op, error) {
	s.mirror.mu.RLock()
	defer s.mirror.mu.RUnlock()
	tx := newTx(s.mirror)
	if err := change(tx); err != nil {
		return s.mirror.head, nil, err
	}
	operations, err := tx.operations(s.keys)
	if err != nil {
		return s.mirror.head, nil, err
	}
	return s.mirror.head, operations, nil
}
