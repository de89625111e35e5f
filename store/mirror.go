package store

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"google.golang.org/protobuf/proto"
)

var errDiverged = errors.New("etcd was restored, wiped or edited")

// An edit puts a value at a path, or deletes the path.
type edit struct {
	path    string
	value   []byte
	deleted bool
}

// A mirror is the copy of etcd's state in memory. Only the session changes it.
//
// mu guards the fields after it. They always show one revision of etcd, that of head:
// records has every record by its path, and state, requests and incidents index the same
// messages. A message never changes once it is here, so readers may keep it.
type mirror struct {
	log *slog.Logger

	mu        sync.RWMutex
	valid     bool // false until loaded, and after etcd was found to differ
	head      head
	floor     uint64      // the highest sequence number seen, which outlives a restore
	entries   entryCounts // the head's, unless that is lost
	records   map[string]proto.Message
	state     State
	requests  requests
	incidents incidents
	journal   journal
	changed   chan struct{} // closed and replaced at each change
}

func newMirror(log *slog.Logger) *mirror {
	return &mirror{log: log, changed: make(chan struct{})}
}

// replace installs a complete copy.
func (m *mirror) replace(h head, edits []edit) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.valid = true
	m.records = map[string]proto.Message{}
	m.state = State{}
	m.requests = requests{}
	m.incidents = incidents{}
	m.install(h, edits)
	if h.lost() && len(edits) > 0 {
		m.log.Error("the head record is damaged or missing; going on from the other records")
		m.rebuildHead()
	}
	m.journal.reset()
}

// advance applies the edits of one revision, which must continue the chain of heads.
func (m *mirror) advance(revision int64, edits []edit) error {
	var next head
	size := 0
	for _, e := range edits {
		size += len(e.path) + len(e.value)
		if e.path == headPath && !e.deleted {
			next = parseHead(e.value, revision)
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if next.same(m.head) && next.Head != nil {
		return nil
	}
	if next.lost() || next.GetParent() != m.head.GetId() {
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
			m.incidents.note(old, false)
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
			m.incidents.note(record, true)
		}
	}
	m.state.merge(&delta, true)
	m.head = h
	m.floor = max(m.floor, h.GetSequence())
	m.entries = entryCounts{h.GetOperatorEntries(), h.GetAutomaticEntries()}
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
		reached := m.valid && m.head.revision >= revision
		changed := m.changed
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
