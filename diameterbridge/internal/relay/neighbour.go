package relay

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/peer"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/session"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// A neighbour is the relay's side of one link. It is a peer.Session. The readers of all links
// use it at once, so each field is constant, atomic or has its own lock, except the last group.
type neighbour struct {
	*peer.Conn
	relay    *Relay
	overload *sdk.Peer
	rule     atomic.Pointer[config.Peer] // its entry in the configuration
	// routeRecord is the AVP that its requests go on with.
	routeRecord []byte
	pending     pendingTable // the requests that it has yet to answer
	held        heldRequests // the requests that wait to be sent to it
	awaited     atomic.Int64 // how many of its own requests we have yet to answer
	answeredAt  atomic.Int64 // its latest answer, as the time since epoch
	// rampEnd is when it has its whole share again, after it was enabled.
	rampEnd atomic.Pointer[time.Time]
	// ownServer is the peer as the server of a session; nil until it has had one.
	ownServer atomic.Pointer[session.Server]

	// These belong to the goroutine that reads the link.
	reader worker
	tally  metrics.Tally // of the present batch
}

// Attach returns the session of a link that is about to open.
func (r *Relay) Attach(conn *peer.Conn) peer.Session {
	n := &neighbour{
		Conn: conn, relay: r, reader: worker{Relay: r},
		routeRecord: wire.AppendData(nil, wire.AVPRouteRecord, wire.FlagMandatory, conn.Host),
	}
	n.prepareToHold()
	r.mu.Lock()
	defer r.mu.Unlock()
	n.overload = r.node.NewPeer(r.trust(r.table.Load().Config, n))
	r.neighbours[n] = struct{}{}
	return n
}

func (r *Relay) detach(n *neighbour) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.neighbours, n)
	n.overload.Close()
}

// removed is the rule for a peer that a reload has taken out, until its link has closed.
var removed = &config.Peer{AcceptReports: sdk.AcceptNone, SendReports: new(false), TrustPriority: config.TrustNone}

// trust gives a link its rule, and returns what that lets the peer see and say (RFC 7683 section 10).
func (r *Relay) trust(c *config.Config, n *neighbour) sdk.PeerConfig {
	rule := cmp.Or(c.Peer(n.Name), removed)
	n.rule.Store(rule)
	trust := sdk.PeerConfig{Identity: n.Host, Realm: n.Realm, AcceptReports: rule.AcceptReports, HideReports: !rule.SeesReports()}
	trust.Serves = func(app doic.Application, realm []byte) bool {
		route, _ := r.table.Load().route(realm, uint32(app))
		return route != nil && route.has(n.Name)
	}
	return trust
}

func (n *neighbour) Receive(m *wire.View, now time.Time) {
	w := &n.reader
	w.begin(now)
	if m.IsRequest() {
		w.request(n, m)
		return
	}
	// All messages of one read have the same time, so most answers need no store.
	if at := int64(now.Sub(epoch)); at != n.answeredAt.Load() {
		n.answeredAt.Store(at)
	}
	w.answer(n, m)
}

func (n *neighbour) Flush() {
	n.Metrics.Add(&n.tally)
	n.releaseHeld() // The answers have made room.
	n.Group.Flush(&n.reader.batch)
	n.reader.flush()
}

func (n *neighbour) Changed(now time.Time) {
	state := n.State()
	if state == peer.Open {
		n.pending.resume()
	}
	n.relay.update(n, state == peer.Open)
	if state == peer.Suspect || state == peer.Closed {
		n.handleUnanswered(now, n.pending.suspend(), (*worker).failOver)
		n.recallHeld()
	}
	if state == peer.Closed {
		n.relay.detach(n)
	}
}

func (n *neighbour) Tick(now time.Time) (idle bool) {
	n.handleUnanswered(now, n.pending.expire(now), (*worker).timeOut)
	return n.pending.count.Load() == 0 && n.held.count.Load() == 0 && n.awaited.Load() == 0
}

// handleUnanswered handles requests that the peer will not answer, from outside its reader.
func (n *neighbour) handleUnanswered(now time.Time, requests []*request, handle func(*worker, *request, *neighbour)) {
	if len(requests) == 0 {
		return
	}
	n.Metrics.Ended.Add(uint64(len(requests)))
	w := worker{Relay: n.relay}
	w.begin(now)
	for _, q := range requests {
		handle(&w, q, n)
	}
	w.flush()
}

// supports also counts the applications that the configuration gives the peer.
func (n *neighbour) supports(application uint32) bool {
	return n.Supports(application) || slices.Contains(n.rule.Load().Applications, config.Application(application))
}

// agent reports whether there may be hosts behind the peer.
func (n *neighbour) agent() bool {
	return n.Relay || n.rule.Load().AcceptReports == sdk.AcceptForwarded
}

// full reports whether the link has all the requests that the limits allow.
func (n *neighbour) full(limits *config.Limits) bool {
	count, bytes := n.outstanding()
	return count >= int64(limits.PendingRequests) || bytes >= int64(limits.PendingBytes) ||
		n.Writer.Congested() || !n.MayHold(bytes+count*peer.MessageOverhead)
}

func (n *neighbour) Held() int64 {
	count, bytes := n.outstanding()
	return bytes + count*peer.MessageOverhead
}

// outstanding adds up the requests that the link has sent or holds.
func (n *neighbour) outstanding() (count, bytes int64) {
	return n.pending.count.Load() + n.held.count.Load(), n.pending.bytes.Load() + n.held.bytes.Load()
}
