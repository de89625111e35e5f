package sdk

import (
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxTraces is above ocsd's limit, since replicas that are cut apart may each reach that.
	maxTraces = 32
	// maxTracedSessions is how many of a subscriber's latest sessions a trace follows.
	maxTracedSessions = 64
)

var sessionSeed = maphash.MakeSeed()

// traces holds the traces that are running.
type traces struct {
	enabled bool
	running atomic.Pointer[[]*Trace] // nil without any; replaced under the node's lock
}

// A Trace selects the transactions that an operator has asked to see. It is safe for concurrent use.
type Trace struct {
	node          *Node
	id            uint64
	subscriber    []byte // in canonical form
	session, peer string
	limit         doic.Bucket

	mu        sync.Mutex
	sessions  []uint64 // hashes of the subscriber's Session-Ids, the latest last
	confirmed bool
	lines     []*ocsv1.TraceLine
	skipped   uint64
}

// Traces returns the traces that are running, which are usually none. A program that has set
// Config.Traces offers them each transaction as it ends.
func (n *Node) Traces() []*Trace {
	if running := n.traces.running.Load(); running != nil {
		return *running
	}
	return nil
}

// Wants reports whether the trace takes a line for a transaction, which Add must then be
// given. request is the whole message. hosts are those that had a part in it: the
// client, the server, and the peers that it came from and went to.
func (t *Trace) Wants(now time.Time, request []byte, hosts ...string) bool {
	if t.peer != "" && !slices.ContainsFunc(hosts, func(host string) bool { return doic.SameName(host, t.peer) }) {
		return false
	}
	if len(request) < wire.HeaderSize {
		return false
	}
	var m wire.View
	m.Scan(request)
	if t.session != "" && t.session != string(m.SessionID()) || t.subscriber != nil && !t.isOfSubscriber(&m) {
		return false
	}
	if t.limit.Admit(t.node.clock(now), api.TraceLinesPerNode, api.TraceLinesPerNode) {
		return true
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.skipped++
	return false
}

// isOfSubscriber reports whether a request names the subscriber, or belongs to a session
// that did. The later requests of a session often name nobody.
func (t *Trace) isOfSubscriber(m *wire.View) bool {
	named := m.NamesSubscriber(t.subscriber)
	if len(m.SessionID()) == 0 {
		return named
	}
	session := maphash.Bytes(sessionSeed, m.SessionID())
	t.mu.Lock()
	defer t.mu.Unlock()
	known := slices.Contains(t.sessions, session)
	if named && !known {
		t.sessions = append(t.sessions[max(0, len(t.sessions)+1-maxTracedSessions):], session)
	}
	return named || known
}

// Add sends a line to the operator. It keeps the line, whose texts must be valid UTF-8
// and must not name the subscriber.
func (t *Trace) Add(line *ocsv1.TraceLine) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.lines) >= 2*api.TraceLinesPerNode { // The stream to ocsd is stuck.
		t.skipped++
		return
	}
	t.lines = append(t.lines, line)
	t.node.wake()
}

// take returns what ocsd has yet to hear, or nil.
func (t *Trace) take() *ocsv1.TraceBatch {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.confirmed && len(t.lines) == 0 && t.skipped == 0 {
		return nil
	}
	batch := &ocsv1.TraceBatch{Id: t.id, Lines: t.lines, Skipped: t.skipped}
	t.confirmed = true
	t.lines = nil
	t.skipped = 0
	return batch
}

// setTraces replaces the running traces, and keeps the state of those that go on. mu is held.
func (n *Node) setTraces(wanted []*ocsv1.RunningTrace) {
	if !n.traces.enabled || len(wanted) == 0 {
		n.traces.running.Store(nil)
		return
	}
	held := n.Traces()
	var running []*Trace
	for _, w := range wanted[:min(len(wanted), maxTraces)] {
		if i := slices.IndexFunc(held, func(t *Trace) bool { return t.id == w.GetId() }); i >= 0 {
			running = append(running, held[i])
			continue
		}
		t := &Trace{node: n, id: w.GetId(), session: w.GetFilter().GetSession(), peer: w.GetFilter().GetPeer()}
		if subscriber := w.GetFilter().GetSubscriber(); subscriber != "" {
			t.subscriber = wire.AppendIdentity([]byte{}, []byte(subscriber))
		}
		running = append(running, t)
	}
	n.traces.running.Store(&running)
	n.wake()
}

// endTraces stops all traces once the stream has ended, since nothing else would stop them.
func (n *Node) endTraces() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.setTraces(nil)
}

func (n *Node) takeTraced() (batches []*ocsv1.TraceBatch) {
	for _, t := range n.Traces() {
		if batch := t.take(); batch != nil {
			batches = append(batches, batch)
		}
	}
	return batches
}
