package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

const loadPageSize = 1000

// A session keeps the mirror in step through one member of etcd, until that
// member fails or proves to hold another history.
type session struct {
	etcd     *clientv3.Client
	keys     keys
	mirror   *mirror
	patience time.Duration
	end      context.CancelCauseFunc
}

// probeTimeout leaves time to try two more members before patience runs out.
func (s *session) probeTimeout() time.Duration { return s.patience / 3 }

// readHead is a linearizable read. It also returns etcd's revision.
func (s *session) readHead(ctx context.Context) (head, int64, error) {
	response, err := s.etcd.Get(ctx, s.keys.head())
	if err != nil {
		return head{}, 0, err
	}
	return headIn(response.Kvs), response.Header.Revision, nil
}

// start loads the state unless the mirror can go on from where it is, and
// returns the revision from which to watch.
func (s *session) start(ctx context.Context) (int64, error) {
	limited, cancel := context.WithTimeout(ctx, s.probeTimeout())
	defer cancel()
	found, revision, err := s.readHead(limited)
	if err != nil {
		return 0, err
	}
	switch held, valid := s.mirror.current(); {
	case valid && found.same(held):
		return revision + 1, nil
	case valid && found.revision > held.revision && held.Head != nil:
		// One early, as a watch from the very revision of a compaction misses deletions.
		return held.revision, nil
	case valid && held.Head != nil:
		s.mirror.invalidate()
		return 0, errDiverged
	}
	if err := checkFormat(limited, s.etcd, s.keys); err != nil {
		return 0, err
	}
	revision, err = s.load(ctx)
	return revision + 1, err
}

// load replaces the mirror with the state at the revision that it returns.
func (s *session) load(ctx context.Context) (revision int64, err error) {
	var h head
	var edits []edit
	for from, more := s.keys.state(), true; more; {
		limited, cancel := context.WithTimeout(ctx, s.patience)
		page, err := s.etcd.Get(limited, from, clientv3.WithRange(clientv3.GetPrefixRangeEnd(s.keys.state())),
			clientv3.WithRev(revision), clientv3.WithLimit(loadPageSize))
		cancel()
		if err != nil {
			return 0, err
		}
		for _, kv := range page.Kvs {
			edits = append(edits, s.edit(kv, false))
			from = string(kv.Key) + "\x00"
			if string(kv.Key) == s.keys.head() {
				h = parseHead(kv.Value, kv.ModRevision)
			}
		}
		more = page.More
		if revision == 0 {
			revision = page.Header.Revision
		}
	}
	s.mirror.replace(h, edits)
	return revision, nil
}

func (s *session) edit(kv *mvccpb.KeyValue, deleted bool) edit {
	return edit{strings.TrimPrefix(string(kv.Key), s.keys.state()), kv.Value, deleted}
}

// watch applies etcd's writes to the mirror until it fails.
func (s *session) watch(ctx context.Context, from int64) error {
	for response := range s.etcd.Watch(clientv3.WithRequireLeader(ctx), s.keys.state(), clientv3.WithPrefix(), clientv3.WithRev(from)) {
		if response.CompactRevision != 0 {
			s.mirror.invalidate()
		}
		if err := response.Err(); err != nil {
			return err
		}
		var edits []edit
		for i, event := range response.Events {
			edits = append(edits, s.edit(event.Kv, event.Type == clientv3.EventTypeDelete))
			if i+1 < len(response.Events) && response.Events[i+1].Kv.ModRevision == event.Kv.ModRevision {
				continue
			}
			if err := s.mirror.advance(event.Kv.ModRevision, edits); err != nil {
				return err
			}
			edits = nil
		}
	}
	return errors.New("the watch has ended")
}

// sync waits for the mirror to have every write that has committed.
func (s *session) sync(ctx context.Context) error {
	held, _ := s.mirror.current()
	found, _, err := s.readHead(ctx)
	if err != nil {
		return err
	}
	return s.reach(ctx, held, found)
}

// reach waits until the mirror has caught up with found, a head that was read from etcd.
// held is the mirror's head from before that read. If etcd has gone back behind it, the
// session ends, so that the next one loads the state again.
func (s *session) reach(ctx context.Context, held, found head) error {
	if found.revision <= held.revision && !found.same(held) {
		s.mirror.invalidate()
		s.end(errDiverged)
	}
	return s.mirror.await(ctx, found.revision)
}
