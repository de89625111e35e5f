package relay

import (
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/link"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// Larger buffers are not kept for the next message.
const keptBufferSize = 16 << 10

// A worker holds the buffers with which one goroutine relays without allocating. It is not
// safe for concurrent use. A caller calls begin before each message, and flush before it waits.
type worker struct {
	*Relay
	// A message is handled with one route table and at one time, which begin sets.
	table *routeTable
	now   time.Time

	batch     link.Batch
	out       []byte       // the message being built
	text      []byte       // the Error-Message of a refusal
	malformed refusal      // what check last returned for a bad request
	throttled sdk.Decision // the latest refusal of overload control
	avps      [][]byte     // an answer's overload AVPs
	others    []string     // a route's hops other than one that has failed

	// hops are the links that the present request may take. candidates[i] describes hops[i]
	// to overload control, so the two always have the same length and order.
	hops       []*neighbour
	candidates []sdk.Candidate
}

func (w *worker) begin(now time.Time) {
	w.table = w.Relay.table.Load()
	w.now = now
}

// flush sends all that is queued, and lets go of what may be large.
func (w *worker) flush() {
	w.batch.Flush()
	clear(w.avps[:cap(w.avps)])
	clear(w.hops[:cap(w.hops)])
	if cap(w.out) > keptBufferSize {
		w.out = nil
		w.avps = nil
	}
}

// A request is one that the bridge owes an answer for. It has one owner at a time: the worker
// that handles it, a link's pendingTable, or the SDK's queue while it is held. The worker that
// replies to it puts it back in the pool.
type request struct {
	// View points into the reader's buffer at first, and into stored once kept is set.
	wire.View
	stored []byte
	kept   bool

	from           *neighbour
	heldFor        *neighbour // while it waits for room there
	route          *route     // nil if it went straight to its Destination-Host
	sent, deadline time.Time
	id             uint32 // hop-by-hop, on the link that it is pending on
	resent         bool
	namedUs        bool // Its Destination-Host was our own name, and is gone.
	session        sessionState
	history        history

	overload sdk.Transaction
}

var requests = sync.Pool{New: func() any { return new(request) }}

func (w *worker) newRequest(from *neighbour, m *wire.View) *request {
	q := requests.Get().(*request)
	q.View = *m
	q.kept = false
	q.from = from
	q.route = nil
	q.resent = false
	q.namedUs = false
	q.session = sessionState{asked: q.session.asked[:0]}
	q.history.arrived = w.now
	return q
}

// keep copies the message out of the reader's buffer, once.
func (q *request) keep() {
	if !q.kept {
		q.stored = append(q.stored[:0], q.Message...)
		q.Message = q.stored
		q.kept = true
	}
}

func (q *request) release() {
	q.Message = nil
	q.from = nil
	q.history = history{}
	if cap(q.stored) <= keptBufferSize {
		requests.Put(q)
	}
}

// describe tells overload control of a request.
func (w *worker) describe(q *request) sdk.Request {
	return sdk.Request{
		From:        q.from.overload,
		Application: doic.Application(q.Application()),
		Command:     q.Command(),
		OriginHost:  q.OriginHost(), OriginRealm: q.OriginRealm(),
		DestinationHost: q.DestinationHost(), DestinationRealm: q.DestinationRealm(),
		HostRemoved: q.namedUs, EndsSession: q.endsSession(),
		SubscriberAVPs: q.Identities(), SessionID: q.SessionID(),
		Features: q.Overload(wire.AVPOCSupportedFeatures),
		Priority: w.priority(q),
	}
}
