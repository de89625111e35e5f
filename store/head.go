package store

import (
	"bytes"
	"math"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/store/internal/storev1"
)

// maxSequence is far above any number that a clock gives. A higher one is damage,
// and would soon wrap around.
const maxSequence = math.MaxInt64

// A head is the record that every write replaces. The zero value is that of an
// etcd without any write.
type head struct {
	*storev1.Head
	value    []byte
	revision int64
}

// parseHead gives a damaged record empty fields. The next write replaces it.
func parseHead(value []byte, revision int64) head {
	h := head{new(storev1.Head), value, revision}
	if proto.Unmarshal(value, h.Head) != nil || h.GetSequence() > maxSequence {
		h.Head = new(storev1.Head)
	}
	return h
}

func headIn(found []*mvccpb.KeyValue) head {
	if len(found) == 0 {
		return head{}
	}
	return parseHead(found[0].Value, found[0].ModRevision)
}

func (h head) same(other head) bool {
	return h.revision == other.revision && bytes.Equal(h.value, other.value)
}

// lost reports whether the record is missing or damaged. Every write gives it an id.
func (h head) lost() bool { return h.GetId() == 0 }

// rebuildHead works out what a lost head held from the other records. The numbers
// of reports that were removed are below the clock, or else nodes tell them.
// The caller holds m.mu.
func (m *mirror) rebuildHead() {
	raise := func(sequence uint64) {
		if sequence <= maxSequence {
			m.floor = max(m.floor, sequence)
		}
	}
	for _, report := range m.state.Reports {
		raise(report.GetSequence())
	}
	for _, entry := range m.requests {
		raise(entry.GetReport().GetSequence())
	}
	m.entries = m.countEntries()
}
