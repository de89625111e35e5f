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

// A worker is one goroutine's means to relay without allocating.
type worker struct {
	*Relay
	table *routeTable
	now   time.Time

	batch      link.Batch
	out, text  []byte
	malformed  refusal
	throttled  sdk.Decision // the latest refusal of overload control
	avps       [][]byte
	hops       []*neighbour
	candidates []sdk.Candidate // one for each of hops
	others     []string
}

func (w *worker) begin(now time.Time) { w.table, w.now = w.Relay.table.Load(), now }

// flush sends all that is queued, and lets go of what may be large.
func (w *worker) flush() {
	w.batch.Flush()
	clear(w.avps[:cap(w.avps)])
	clear(w.hops[:cap(w.hops)])
	if cap(w.out) > keptBufferSize {
		w.out, w.avps = nil, nil
	}
}

// A request is one that the bridge owes an answer for.
type request struct {
	// View is of the reader's buffer at first, and of stored once it is kept.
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
	course         course

	overload sdk.Transaction
}

var requests = sync.Pool{New: func() any { return new(request) }}

func (w *worker) newRequest(from *neighbour, m *wire.View) *request {
	q := requests.Get().(*request)
	q.View, q.from = *m, from
	q.route, q.resent, q.kept = nil, false, false
	q.namedUs = false
	q.session = sessionState{asked: q.session.asked[:0]}
	q.course.arrived = w.now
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
	q.Message, q.from = nil, nil
	q.course = course{}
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
