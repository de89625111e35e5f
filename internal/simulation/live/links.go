package live

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/endpoint"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/process/wait"
)

const (
	dialTimeout = 10 * time.Second
	redialPause = 250 * time.Millisecond
)

// Node is who a client or server is, and how it meets its peers. Either may
// dial or listen, as in any Diameter network.
type Node struct {
	Identity, Realm string
	// Connect are dialled, and again whenever a link is lost.
	Connect []transport.Address
	Listen  []transport.Address
	// TLS is needed to listen on tls://.
	TLS *tlsfiles.Source
	// Log, if not nil, is told of links that open and close.
	Log *slog.Logger
}

func (n *Node) validate() error {
	if _, err := doic.ParseName(n.Identity); err != nil {
		return fmt.Errorf("identity: %w", err)
	}
	if _, err := doic.ParseName(n.Realm); err != nil {
		return fmt.Errorf("realm: %w", err)
	}
	if len(n.Connect)+len(n.Listen) == 0 {
		return errors.New("no address to connect to or listen on")
	}
	return nil
}

// links keeps the connections of one identity open.
type links struct {
	node      Node
	identity  endpoint.Identity
	listeners []net.Listener
	// serve reads a connection until it fails.
	serve   func(*endpoint.Conn) error
	running sync.WaitGroup
}

func newLinks(node Node, applications []uint32, serve func(*endpoint.Conn) error) (*links, error) {
	if node.Log == nil {
		node.Log = slog.New(slog.DiscardHandler)
	}
	l := &links{node: node, serve: serve}
	l.identity = endpoint.Identity{Host: node.Identity, Realm: node.Realm, Applications: applications}
	var config *tls.Config
	if node.TLS != nil {
		config = node.TLS.Server(tls.RequireAndVerifyClientCert)
	}
	for _, address := range node.Listen {
		listener, err := transport.Listen(address, config)
		if err != nil {
			l.close()
			return nil, err
		}
		l.listeners = append(l.listeners, listener)
	}
	return l, nil
}

// addresses returns where it listens, with the ports that the system chose.
func (l *links) addresses() []transport.Address {
	addresses := make([]transport.Address, len(l.listeners))
	for i, listener := range l.listeners {
		addresses[i] = transport.AddressOf(l.node.Listen[i].Scheme, listener.Addr())
	}
	return addresses
}

// open dials and accepts until ctx ends. It tells failed of each failed dial.
func (l *links) open(ctx context.Context, failed func(error)) {
	for i, address := range l.addresses() {
		l.node.Log.Info("listening", "identity", l.identity.Host, "address", address.String())
		l.running.Go(func() { l.accept(ctx, l.listeners[i]) })
	}
	for _, address := range l.node.Connect {
		l.running.Go(func() { l.redial(ctx, address, failed) })
	}
}

// close waits for the links to end, once the context of open has.
func (l *links) close() {
	for _, listener := range l.listeners {
		listener.Close()
	}
	l.running.Wait()
}

func (l *links) accept(ctx context.Context, listener net.Listener) {
	for ctx.Err() == nil {
		socket, err := listener.Accept()
		if err != nil {
			wait.For(ctx, redialPause)
			continue
		}
		l.running.Go(func() {
			if err := l.run(ctx, socket, endpoint.Accept); err != nil && ctx.Err() == nil {
				l.node.Log.Warn("connection refused", "from", socket.RemoteAddr().String(), "error", err)
			}
		})
	}
}

func (l *links) redial(ctx context.Context, address transport.Address, failed func(error)) {
	for failing := false; ctx.Err() == nil; wait.For(ctx, redialPause) {
		socket, err := l.dial(ctx, address)
		if err == nil {
			err = l.run(ctx, socket, endpoint.Connect)
		}
		if err != nil && ctx.Err() == nil {
			if !failing {
				l.node.Log.Warn("cannot connect", "identity", l.identity.Host, "address", address.String(), "error", err)
			}
			failed(fmt.Errorf("%s: %w", address, err))
		}
		failing = err != nil
	}
}

func (l *links) dial(ctx context.Context, address transport.Address) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	var config *tls.Config
	if l.node.TLS != nil {
		config = l.node.TLS.Client("")
	}
	return transport.Dial(ctx, address, config)
}

// run serves a socket to its end. It fails only if the handshake does.
func (l *links) run(ctx context.Context, socket net.Conn, shake func(net.Conn, endpoint.Identity) (*endpoint.Conn, error)) error {
	spare := context.AfterFunc(ctx, func() { socket.Close() })
	conn, err := shake(socket, l.identity)
	spare()
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Disconnect)()
	log := l.node.Log.With("identity", l.identity.Host, "peer", conn.Remote.Host)
	log.Info("link open")
	switch err := l.serve(conn); {
	case ctx.Err() != nil:
	case conn.Leaving():
		log.Info("link closed by the peer")
	default:
		log.Warn("link lost", "error", err)
	}
	return nil
}
