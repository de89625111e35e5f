package store

// The journal's bounds. A cursor that falls further behind gets a snapshot.
const (
	maxJournalEntries = 4096
	maxJournalBytes   = 8 << 20
)

// A journal holds the latest deltas, once for all cursors.
type journal struct {
	first   uint64 // the position of entries[0]
	entries []journalEntry
	bytes   int
}

type journalEntry struct {
	delta State
	size  int
}

func (j *journal) end() uint64 { return j.first + uint64(len(j.entries)) }

func (j *journal) add(delta State, size int) {
	j.entries = append(j.entries, journalEntry{delta, size})
	j.bytes += size
	for len(j.entries) > maxJournalEntries || j.bytes > maxJournalBytes {
		j.bytes -= j.entries[0].size
		j.entries[0] = journalEntry{}
		j.entries = j.entries[1:]
		j.first++
	}
}

// reset leaves every cursor behind.
func (j *journal) reset() { *j = journal{first: j.end() + 1} }

// A Cursor follows the state at its reader's pace, and costs nothing while it
// is not read. It is not safe for concurrent use.
type Cursor struct {
	mirror   *mirror
	position uint64
}

// Follow returns a cursor whose first delta is a snapshot.
func (s *Store) Follow() *Cursor { return &Cursor{mirror: s.mirror} }

// Next returns all that has changed since the last call, or nil, and a channel
// that is closed when there is more.
func (c *Cursor) Next() (*Delta, <-chan struct{}) {
	m := c.mirror
	m.mu.RLock()
	defer m.mu.RUnlock()
	position := c.position
	c.position = m.journal.end()
	if position < m.journal.first {
		return &Delta{State: m.state.clone(), Snapshot: true}, m.changed
	}
	switch missed := m.journal.entries[position-m.journal.first:]; len(missed) {
	case 0:
		return nil, m.changed
	case 1:
		return &Delta{State: missed[0].delta}, m.changed
	default:
		coalesced := new(Delta)
		for i := range missed {
			coalesced.merge(&missed[i].delta, false)
		}
		return coalesced, m.changed
	}
}
