package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/store/internal/storev1"
)

var errDiverged = errors.New("etcd was restored, wiped or edited")

// A head is the record that every write replaces. The zero value is that of an
// etcd without any write.
type head struct {
	*storev1.Head
	value    []byte
	revision int64
}

func parseHead(value []byte, revision int64) (head, error) {
	h := head{new(storev1.Head), value, revision}
	if err := proto.Unmarshal(value, h.Head); err != nil {
		return head{}, fmt.Errorf("%w: the head record is damaged: %w", errFormat, err)
	}
	return h, nil
}

func headIn(found []*mvccpb.KeyValue) (head, error) {
	if len(found) == 0 {
		return head{}, nil
	}
	return parseHead(found[0].Value, found[0].ModRevision)
}

func (h head) same(other head) bool {
	return h.revision == other.revision && bytes.Equal(h.value, other.value)
}

// An edit puts a value at a path, or deletes the path.
type edit struct {
	path    string
	value   []byte
	deleted bool
}

// A mirror is the copy of etcd's state in memory. Only the session changes it.
type mirror struct {
	log *slog.Logger

	mu       sync.RWMutex
	valid    bool // false until loaded, and after etcd was found to differ
	head     head
	floor    uint64 // the highest sequence number seen, which outlives a restore
	records  map[string]proto.Message
	state    State
	requests requests
	journal  journal
	changed  chan struct{} // closed and replaced at each change
}

func newMirror(log *slog.Logger) *mirror {
	return &mirror{log: log, changed: make(chan struct{})}
}

// replace installs a complete copy.
func (m *mirror) replace(h head, edits []edit) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.valid, m.records, m.state, m.requests = true, map[string]proto.Message{}, State{}, requests{}
	m.install(h, edits)
	m.journal.reset()
}

// advance applies the edits of one revision, which must continue the chain of heads.
func (m *mirror) advance(revision int64, edits []edit) error {
	var next head
	size := 0
	for _, e := range edits {
		size += len(e.path) + len(e.value)
		if e.path == headPath && !e.deleted {
			var err error
			if next, err = parseHead(e.value, revision); err != nil {
				return err
			}
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if next.same(m.head) && next.Head != nil {
		return nil
	}
	if next.Head == nil || next.GetParent() != m.head.GetId() {
		m.valid = false
		return errDiverged
	}
	m.journal.add(m.install(next, edits), size)
	return nil
}

func (m *mirror) install(h head, edits []edit) State {
	delta := State{Revision: h.revision}
	for _, e := range edits {
		if old := m.records[e.path]; old != nil {
			delete(m.records, e.path)
			delta.note(old, false)
			m.requests.note(old, false)
		}
		if e.deleted {
			continue
		}
		record, err := decode(e.path, e.value)
		if err != nil {
			m.log.Error("ignoring a damaged record", "path", e.path, "error", err)
		}
		if record != nil {
			m.records[e.path] = record
			delta.note(record, true)
			m.requests.note(record, true)
		}
	}
	m.state.merge(&delta, true)
	m.head, m.floor = h, max(m.floor, h.GetSequence())
	close(m.changed)
	m.changed = make(chan struct{})
	return delta
}

func (m *mirror) current() (h head, valid bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.head, m.valid
}

func (m *mirror) invalidate() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.valid = false
}

// await returns once the mirror has reached a revision.
func (m *mirror) await(ctx context.Context, revision int64) error {
	for {
		m.mu.RLock()
		reached, changed := m.valid && m.head.revision >= revision, m.changed
		m.mu.RUnlock()
		if reached {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
