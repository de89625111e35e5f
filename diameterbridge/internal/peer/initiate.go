package peer

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// initiate is the initiator's side of the capabilities exchange.
func (t *Table) initiate(ctx context.Context, e *entry, rule *config.Peer) (*Conn, error) {
	socket, address, err := t.connect(ctx, rule)
	if err != nil {
		return nil, err
	}
	conn := t.newConn(socket, address)
	conn.dialledBy = rule
	if err := t.exchange(ctx, e, conn); err != nil {
		<-conn.Writer.Close()
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return conn, nil
}

// connect tries the peer's addresses in order, each with an equal share of the time.
func (t *Table) connect(ctx context.Context, rule *config.Peer) (net.Conn, transport.Address, error) {
	var failures []error
	deadline, _ := ctx.Deadline()
	for i, address := range rule.Connect {
		share := time.Until(deadline) / time.Duration(len(rule.Connect)-i)
		attempt, cancel := context.WithTimeout(ctx, share)
		socket, err := transport.DialFrom(attempt, rule.LocalAddress.Addr, address.Address, t.clientTLS(rule.Identity))
		cancel()
		if err == nil {
			return socket, address.Address, nil
		}
		failures = append(failures, err)
	}
	return nil, transport.Address{}, errors.Join(failures...)
}

// clientTLS verifies a server's certificate. Behind a pattern its name is known only
// from its CEA, so the handshake checks the chain, and admissible then the name.
func (t *Table) clientTLS(identity config.Pattern) *tls.Config {
	settings := t.config.Load().TLS.Source().Client(string(identity))
	if !identity.Wild() {
		return settings
	}
	settings.ServerName = ""
	settings.InsecureSkipVerify = true
	settings.VerifyConnection = func(state tls.ConnectionState) error {
		options := x509.VerifyOptions{Roots: settings.RootCAs, Intermediates: x509.NewCertPool()}
		for _, certificate := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(certificate)
		}
		_, err := state.PeerCertificates[0].Verify(options)
		return err
	}
	return settings
}

// exchange sends the CER and reads the CEA. If that is good, it opens the link.
func (t *Table) exchange(ctx context.Context, e *entry, conn *Conn) error {
	err := t.advance(ctx, e, connAck, func() error {
		conn.Writer.Send(t.local().CER(transport.LocalIPs(conn.socket)))
		return nil
	})
	if err != nil {
		return err
	}
	cea, err := conn.readCapabilities(ctx, false)
	if err != nil {
		return err
	}
	if err := t.checkCEA(cea, conn); err != nil {
		return err
	}
	return t.advance(ctx, e, gotCEA, func() error {
		named := t.entry(conn.Name)
		// If e is a pattern, the peer that answered has an entry of its own. The link joins
		// that as one that has won its election.
		if named != e && !t.join(named, cerOfLower) {
			return fmt.Errorf("%s is connected already", conn.Name)
		}
		e.abortAttempt = nil
		conn.open(named)
		return nil
	})
}

func (t *Table) checkCEA(cea *wire.View, conn *Conn) error {
	if code := cea.ResultCode(); !base.IsSuccess(code) {
		hint := ""
		if code == wire.ResultNoCommonApplication {
			hint = "; the peer wants one of its applications announced: add it to the top-level key applications"
		}
		text := wire.Find(cea.Body(), wire.AVPErrorMessage).Data()
		return fmt.Errorf("the CEA has Result-Code %s and Error-Message %.200q%s", base.DescribeResult(code), text, hint)
	}
	if result := conn.identify(cea); result.Code != wire.ResultSuccess {
		return fmt.Errorf("bad CEA: %s", result.Text)
	}
	identity := conn.dialledBy.Identity
	if !identity.Matches(conn.Name) {
		return fmt.Errorf("the CEA is from %s, not from %s", conn.Name, identity)
	}
	if !identity.Wild() {
		return nil
	}
	// Behind a pattern, the peer's name is new to us and has not been checked yet.
	if r := conn.admissible(t.config.Load()); r != nil {
		return errors.New(string(r.Text))
	}
	return nil
}

// advance acts and steps the state machine, unless the attempt has been called off.
func (t *Table) advance(attempt context.Context, e *entry, ev event, action func() error) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := attempt.Err(); err != nil {
		return err
	}
	if err := action(); err != nil {
		return err
	}
	e.step(ev)
	return nil
}
