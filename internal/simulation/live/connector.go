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
	"github.com/ocsd-project/ocsd/internal/diameter/base"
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

// A connector dials and accepts the links of one identity, and keeps them open.
type connector struct {
	node      Node
	identity  base.Identity
	listeners []net.Listener
	// serve reads a connection until it fails.
	serve   func(*base.Conn) error
	running sync.WaitGroup
}

func newConnector(node Node, applications []uint32, serve func(*base.Conn) error) (*connector, error) {
	if node.Log == nil {
		node.Log = slog.New(slog.DiscardHandler)
	}
	c := &connector{node: node, serve: serve}
	c.identity = base.Identity{Host: node.Identity, Realm: node.Realm, Applications: applications}
	var config *tls.Config
	if node.TLS != nil {
		config = node.TLS.Server(tls.RequireAndVerifyClientCert)
	}
	for _, address := range node.Listen {
		listener, err := transport.Listen(address, config)
		if err != nil {
			c.close()
			return nil, err
		}
		c.listeners = append(c.listeners, listener)
	}
	return c, nil
}

// addresses returns where it listens, with the ports that the system chose.
func (c *connector) addresses() []transport.Address {
	addresses := make([]transport.Address, len(c.listeners))
	for i, listener := range c.listeners {
		addresses[i] = transport.AddressOf(c.node.Listen[i].Scheme, listener.Addr())
	}
	return addresses
}

// open dials and accepts until ctx ends. It tells failed of each failed dial.
func (c *connector) open(ctx context.Context, failed func(error)) {
	for i, address := range c.addresses() {
		c.node.Log.Info("listening", "identity", c.identity.Host, "address", address.String())
		c.running.Go(func() { c.accept(ctx, c.listeners[i]) })
	}
	for _, address := range c.node.Connect {
		c.running.Go(func() { c.redial(ctx, address, failed) })
	}
}

// close waits for the links to end, once the context of open has.
func (c *connector) close() {
	for _, listener := range c.listeners {
		listener.Close()
	}
	c.running.Wait()
}

func (c *connector) accept(ctx context.Context, listener net.Listener) {
	for ctx.Err() == nil {
		socket, err := listener.Accept()
		if err != nil {
			wait.For(ctx, redialPause)
			continue
		}
		c.running.Go(func() {
			if err := c.run(ctx, socket, base.Accept); err != nil && ctx.Err() == nil {
				c.node.Log.Warn("connection refused", "from", socket.RemoteAddr().String(), "error", err)
			}
		})
	}
}

func (c *connector) redial(ctx context.Context, address transport.Address, failed func(error)) {
	for failing := false; ctx.Err() == nil; wait.For(ctx, redialPause) {
		socket, err := c.dial(ctx, address)
		if err == nil {
			err = c.run(ctx, socket, base.Connect)
		}
		if err != nil && ctx.Err() == nil {
			if !failing {
				c.node.Log.Warn("cannot connect", "identity", c.identity.Host, "address", address.String(), "error", err)
			}
			failed(fmt.Errorf("%s: %w", address, err))
		}
		failing = err != nil
	}
}

func (c *connector) dial(ctx context.Context, address transport.Address) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	var config *tls.Config
	if c.node.TLS != nil {
		config = c.node.TLS.Client("")
	}
	return transport.Dial(ctx, address, config)
}

// run serves a socket to its end. It fails only if the handshake does.
func (c *connector) run(ctx context.Context, socket net.Conn, shake func(net.Conn, base.Identity) (*base.Conn, error)) error {
	spare := context.AfterFunc(ctx, func() { socket.Close() })
	conn, err := shake(socket, c.identity)
	spare()
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Disconnect)()
	log := c.node.Log.With("identity", c.identity.Host, "peer", conn.Remote.Host)
	log.Info("link open")
	switch err := c.serve(conn); {
	case ctx.Err() != nil:
	case conn.Leaving():
		log.Info("link closed by the peer")
	default:
		log.Warn("link lost", "error", err)
	}
	return nil
}
