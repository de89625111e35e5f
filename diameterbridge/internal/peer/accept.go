package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	// A peer that has just restarted may dial before we know that its old link
	// is dead. Its CER waits this long for the old link to go.
	duplicateGrace = challengeTime + 500*time.Millisecond
	// After a failed accept, such as for want of file descriptors.
	acceptPause = 100 * time.Millisecond
	// logPeriod is how often a failure that repeats is logged again.
	logPeriod = time.Minute
	// This many rejections of each reason are logged in a period. The metrics count all.
	loggedRejections = 5
)

// A rejection is why a connection is turned away, for the peer and for us.
type rejection struct {
	reason metrics.Rejection
	base.Result
}

func reject(reason metrics.Rejection, code uint32, format string, args ...any) *rejection {
	return &rejection{reason, base.Failure(code, fmt.Sprintf(format, args...))}
}

// Listen opens a listener for Serve. Over TLS it follows the current files.
func Listen(address transport.Address, current func() *config.Config) (net.Listener, error) {
	return transport.Listen(address, &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		settings := current().TLS
		auth := tls.VerifyClientCertIfGiven
		if settings.Mutual {
			auth = tls.RequireAndVerifyClientCert
		}
		return settings.Source().Server(auth).GetConfigForClient(hello)
	}})
}

// Serve lets peers in from listener, in the background, until Shutdown closes it.
func (t *Table) Serve(listener net.Listener, scheme transport.Scheme) {
	context.AfterFunc(t.ctx, func() { listener.Close() })
	t.running.Go(func() {
		for {
			socket, err := listener.Accept()
			switch {
			case errors.Is(err, net.ErrClosed):
				return
			case err != nil:
				if t.acceptLog.Allow(1, logPeriod) {
					t.log.Warn("cannot accept connections", "error", err)
				}
				time.Sleep(acceptPause)
			default:
				t.accept(socket, transport.AddressOf(scheme, socket.RemoteAddr()))
			}
		}
	})
}

func (t *Table) accept(socket net.Conn, from transport.Address) {
	limit := t.config.Load().Limits.Connections
	if t.incoming.Add(1) > int64(limit) {
		t.incoming.Add(-1)
		t.rejected(from, "", "", reject(metrics.TooManyConnections, 0, "limits.connections is %d", limit))
		socket.Close()
		return
	}
	t.running.Go(func() {
		defer t.incoming.Add(-1)
		conn := t.newConn(socket, from)
		if r := t.respond(conn); r != nil {
			t.rejected(from, conn.Name, conn.Realm, r)
			<-conn.Writer.Close()
			return
		}
		conn.serve()
	})
}

// respond is the responder's side of the capabilities exchange (section 5.6.1).
func (t *Table) respond(conn *Conn) *rejection {
	ctx, cancel := context.WithTimeout(t.ctx, t.config.Load().Limits.HandshakeTimeout)
	defer cancel()
	if secure, ok := conn.socket.(*tls.Conn); ok {
		if err := secure.HandshakeContext(ctx); err != nil {
			return reject(metrics.Insecure, 0, "TLS handshake: %v", err)
		}
	}
	cer, err := conn.readCapabilities(ctx, true)
	if err != nil {
		return reject(metrics.NoCER, 0, "%v", err)
	}
	answer := func(result base.Result) {
		conn.Writer.Send(t.local().CEA(cer, transport.LocalIPs(conn.socket), result))
	}
	if result := conn.identify(cer); result.Code != wire.ResultSuccess {
		answer(result)
		return &rejection{metrics.BadCER, result}
	}
	r := conn.admissible(t.config.Load())
	if r == nil {
		r = t.elect(ctx, conn, func() { answer(base.Success) })
	}
	if r != nil {
		answer(r.Result)
	}
	return r
}

// admissible checks the peer's identity against the configuration and against
// its certificate.
func (c *Conn) admissible(current *config.Config) *rejection {
	rule := current.Peer(c.Name)
	source, _ := netip.ParseAddr(c.address.Host)
	secure, isTLS := c.socket.(*tls.Conn)
	switch {
	case rule == nil || c.Name == string(current.Identity):
		return reject(metrics.Stranger, wire.ResultUnknownPeer, "%s is not a configured peer", c.Name)
	case c.dialledBy == nil && !rule.MayDialFrom(source):
		return reject(metrics.Stranger, wire.ResultUnknownPeer, "%s may not connect from %s", c.Name, source)
	case !isTLS && (rule.RequireTLS || c.InbandTLS):
		return reject(metrics.Insecure, wire.ResultNoCommonSecurity, "%s must use TLS from the start of the connection", c.Name)
	case isTLS:
		if chain := secure.ConnectionState().PeerCertificates; len(chain) > 0 && chain[0].VerifyHostname(c.Name) != nil {
			return reject(metrics.Insecure, wire.ResultUnknownPeer, "the certificate has no subject alternative name for Origin-Host %s", c.Name)
		}
	}
	return c.outOfService(current)
}

// elect offers the CER to the peer's state machine until it is taken, or it is
// clear that another connection has the peer. If it is taken, sendCEA is called
// before anything else can be sent.
func (t *Table) elect(ctx context.Context, conn *Conn, sendCEA func()) *rejection {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.entry(conn.Name)
	e.waiters++
	defer func() {
		e.waiters--
		t.forgetIfIdle(e)
	}()
	if e.phase == open {
		for _, old := range e.conns {
			old.challenge()
		}
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, duplicateGrace)
		defer cancel()
	}
	bothDialled := e.phase == waitCEA
	for ctx.Err() == nil && t.ctx.Err() == nil {
		if t.join(e, cerEvent(string(t.config.Load().Identity), conn.Name)) {
			sendCEA()
			conn.open(e)
			return nil
		}
		if bothDialled && e.phase == open {
			return reject(metrics.Duplicate, wire.ResultElectionLost, "the connection to %s that the bridge opened is kept", conn.Name)
		}
		t.awaitChange(ctx, e, nil)
	}
	return reject(metrics.Duplicate, wire.ResultUnableToComply, "%s is connected already, with all the links that it may have", conn.Name)
}

// awaitChange releases the mutex until the entry changes, ctx ends or timer fires.
func (t *Table) awaitChange(ctx context.Context, e *entry, timer <-chan time.Time) {
	changed := e.changed
	t.mu.Unlock()
	defer t.mu.Lock()
	select {
	case <-changed:
	case <-ctx.Done():
	case <-timer:
	}
}
