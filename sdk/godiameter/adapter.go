// Package godiameter adds overload control to programs built on
// github.com/fiorix/go-diameter.
//
// A server wraps its handler with [Adapter.Handler]. It then refuses what it
// cannot serve in time, and while its node runs against ocsd it sends reports.
//
// A client writes its requests to [Adapter.Sender], and wraps the handler of
// their answers. It then obeys reports, with or without ocsd.
package godiameter

import (
	"cmp"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/sm/smpeer"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/emergency"
	"github.com/ocsd-project/ocsd/internal/process/socket"
	"github.com/ocsd-project/ocsd/sdk"
)

const defaultTimeout = 5 * time.Second

// An Adapter joins a node to go-diameter's connections. Only Node is required.
// Its fields must not change once it is in use.
type Adapter struct {
	Node *sdk.Node
	// Concurrency is how many requests of one connection a handler serves at
	// once. The default is 1, as in go-diameter. It takes the place of
	// diam.Server.MaxConcurrentHandlers.
	Concurrency int
	// Timeout is how long a request may go unanswered before it counts as a sign
	// of overload. The default is 5 s. It is served all the same, and for three
	// times as long again its answer is still stamped, or read for reports.
	Timeout time.Duration
	// Trust may change what a newly connected peer is trusted with. By default it
	// may see reports, and send its own and those of nodes behind it. Identity and
	// Realm are empty unless package sm made the handshake.
	Trust func(*sdk.PeerConfig)
	// TrustPriority reports whether a peer's DRMP and its markers of emergency and
	// priority calls count (RFC 7944 section 12.3). By default every peer's do.
	TrustPriority func(identity string) bool
	// EmergencyAPNs are those beside "sos" whose Gx and Gy sessions are shed last.
	EmergencyAPNs []string

	emergencies emergency.Recognizer

	mu    sync.Mutex
	links map[diam.Conn]*link
}

// Handler wraps a handler of requests, answers or both. Register the result with
// an sm.StateMachine: wrapping that instead hides its handshake time-out from
// diam.Server.
//
// Requests are taken off the connection at once, since a queue in the socket
// cannot be measured, and next serves them in order on another goroutine. It
// answers, then or later, on the connection that it is given.
func (a *Adapter) Handler(next diam.Handler) diam.Handler {
	return diam.HandlerFunc(func(c diam.Conn, m *diam.Message) {
		b, err := m.Serialize()
		if err != nil || isBase(b) {
			next.ServeDIAM(c, m) // Before its CER is handled, the peer has no name.
			return
		}
		l := a.link(c)
		var view wire.View
		view.Scan(b)
		if view.IsRequest() {
			l.serve(&view, func() { next.ServeDIAM(l, m) })
			return
		}
		l.learn(&view)
		next.ServeDIAM(l, m)
	})
}

// isBase picks out the messages that keep a link up, which are never abated.
func isBase(m wire.Message) bool {
	switch m.Command() {
	case wire.CmdCapabilitiesExchange, wire.CmdDeviceWatchdog, wire.CmdDisconnectPeer:
		return true
	}
	return false
}

// link returns the state of a connection, which lasts until that closes.
func (a *Adapter) link(c diam.Conn) *link {
	if l, ok := c.(*link); ok && l.adapter == a {
		return l
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if l := a.links[c]; l != nil {
		return l
	}
	config := sdk.PeerConfig{AcceptReports: sdk.AcceptForwarded}
	if peer, ok := smpeer.FromContext(c.Context()); ok {
		config.Identity = string(peer.OriginHost)
		config.Realm = string(peer.OriginRealm)
	}
	if a.Trust != nil {
		a.Trust(&config)
	}
	timeout := cmp.Or(a.Timeout, defaultTimeout)
	l := &link{Conn: c, socket: socket.Of(c.Connection()), adapter: a, peer: a.Node.NewPeer(config), received: newPending(timeout), sent: newPending(timeout)}
	if a.links == nil {
		a.links = map[diam.Conn]*link{}
	}
	a.links[c] = l
	go func() {
		if l.awaitClose() {
			a.mu.Lock()
			delete(a.links, c)
			a.mu.Unlock()
			l.release()
		}
	}()
	return l
}
