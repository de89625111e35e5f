// Package fleet adds up what the nodes tell of themselves and their traffic.
// It does no I/O, time is passed in, and every table has a limit.
//
// Observe keeps the latest that each node has said of itself, and spreads its counts over
// the seconds of a timeline. Once a second is complete it is summed up, counting a request
// once however many chained nodes saw it. The summaries are what ocsctl top, the status
// page and the metrics show. In the leader, a recorder also looks for incidents in them.
package fleet

import (
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// silence is how long a node may send nothing and still count as connected.
	silence = 3 * time.Second
	// memory is how long traffic, and a node that left, are remembered.
	memory = 5 * time.Minute

	maxNodes    = 10_000
	maxLinks    = 10_000 // of one node
	maxRejected = 64     // rejected links of one node
)

// A Fleet is one replica's view of all nodes, its own and those of the other replicas. It is
// safe for concurrent use: each exported method holds mu, which guards all that the fields
// lead to. It has no goroutine, so time moves on when a method calls advance.
type Fleet struct {
	mu        sync.Mutex
	nodes     map[string]*node
	revisions revisions
	timeline  timeline
	filters   filterTotals
	reports   *knownReports
	recorder  *recorder // nil except in the leader
}

// A Stream is one node's connection to one replica.
type Stream struct {
	// Node is the canonical name from its Hello.
	Node    string
	Replica string
}

// New returns an empty Fleet that starts counting at now.
func New(now time.Time) *Fleet {
	return &Fleet{nodes: map[string]*node{}, timeline: newTimeline(now), filters: newFilterTotals(now), reports: newKnownReports()}
}

// Observe takes in one message of a stream, and keeps parts of it: the caller
// must not change it afterwards. A replica that missed the start of a stream
// needs a message with its Hello and Links.
func (f *Fleet) Observe(now time.Time, from Stream, m *ocsv1.SyncRequest) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.advance(now)
	n := f.nodes[from.Node]
	if n == nil {
		if len(f.nodes) >= maxNodes {
			return
		}
		n = &node{name: from.Node}
		f.nodes[n.name] = n
	}
	n.update(now, from.Replica, m)
	if measurement := m.GetMeasurement(); measurement != nil {
		f.timeline.add(now, n.name, measurement, f.isNode)
	}
	f.filters.add(m.GetFilterCounts())
}

// Leave notes the end of a stream. Without it, the node counts as gone after
// three silent seconds.
func (f *Fleet) Leave(from Stream) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if n := f.nodes[from.Node]; n != nil && n.replica == from.Replica {
		n.left = true
	}
}

// Published notes that an update with this revision went out to the nodes.
func (f *Fleet) Published(now time.Time, revision int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.revisions.add(now, revision)
}

// Applied counts the connected nodes, and those of them that have applied revision.
func (f *Fleet) Applied(now time.Time, revision int64) (connected, applied int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, n := range f.nodes {
		if n.connected(now) {
			connected++
			if n.applied >= revision {
				applied++
			}
		}
	}
	return connected, applied
}

// Knows reports whether some node has the key's name as its own, as a peer's or
// in its recent traffic. A realm's name does not count as a host's, nor the reverse.
func (f *Fleet) Knows(now time.Time, key doic.Key) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.advance(now)
	for _, n := range f.nodes {
		if n.knows(key) {
			return true
		}
	}
	return f.timeline.knows(key)
}

// advance closes the seconds that are over, and forgets nodes long gone.
func (f *Fleet) advance(now time.Time) {
	if !f.timeline.advance(now, f.complete) {
		return
	}
	f.reports.expire(now)
	for name, n := range f.nodes {
		if now.Sub(n.seen) > memory {
			delete(f.nodes, name)
		}
	}
}

// complete takes in the second that began at start, and returns what the history keeps of it.
func (f *Fleet) complete(start time.Time, s *second, sum *summary) sample {
	if f.recorder != nil {
		f.recorder.add(start, s, sum, f.reports)
	}
	return sampleOf(sum, f.reports)
}

func (f *Fleet) isNode(name string) bool { return f.nodes[name] != nil }
