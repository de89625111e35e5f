package peer

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/process/wait"
)

const (
	firstBackoff = 200 * time.Millisecond
	maxBackoff   = 5 * time.Second
	// A link that ends sooner does not reset the backoff.
	steadyLink = time.Second
)

// stayAway is how long a Disconnect-Cause keeps us from dialling (section
// 5.4.3). It is never for good: the peer may forget that it asked.
var stayAway = map[uint32]time.Duration{
	wire.DisconnectBusy:            30 * time.Second,
	wire.DisconnectDoNotWantToTalk: 5 * time.Minute,
}

// A dialer keeps dialling one address.
type dialer struct {
	address transport.Address
	stop    context.CancelFunc
}

// updateDialer makes e's dialer fit rule, which may be nil. A reload also ends
// the wait that a DPR asked for. The caller holds the mutex.
func (t *Table) updateDialer(e *entry, rule *config.Peer) {
	wanted := rule != nil && rule.Connect != nil
	if e.dialer != nil && (!wanted || rule.Connect.Address != e.dialer.address || time.Now().Before(e.unwelcome)) {
		e.dialer.stop()
		e.dialer, e.unwelcome = nil, time.Time{}
	}
	if wanted && e.dialer == nil && t.ctx.Err() == nil {
		ctx, stop := context.WithCancel(t.ctx)
		e.dialer = &dialer{rule.Connect.Address, stop}
		t.running.Go(func() { t.redial(ctx, e, rule.Connect.Address) })
	}
}

// redial dials whenever the peer has no link, until ctx ends.
func (t *Table) redial(ctx context.Context, e *entry, address transport.Address) {
	counts := t.metrics.Peer(e.name)
	backoff := firstBackoff
	for {
		waiting := time.Now()
		attempt, cancel := t.awaitTurn(ctx, e)
		if attempt == nil {
			return
		}
		if time.Since(waiting) >= steadyLink { // The peer had dialled us.
			backoff = firstBackoff
		}
		conn, err := t.initiate(attempt, e, address)
		cancel()
		switch {
		case err == nil:
			began := time.Now()
			conn.serve()
			if time.Since(began) >= steadyLink {
				backoff = firstBackoff
			}
		case t.giveUp(e) && ctx.Err() == nil:
			counts.DialFailures.Add(1)
			if e.dialLog.Allow(1, logPeriod) {
				t.log.Warn("cannot reach peer, still trying", "peer", e.name, "error", err)
			}
		}
		// The jitter keeps a fleet of bridges from dialling in step.
		if !wait.For(ctx, backoff/2+rand.N(backoff/2)) {
			return
		}
		backoff = min(2*backoff, maxBackoff)
	}
}

// awaitTurn waits until the peer may be dialled, and returns the context of the
// attempt, which a won election cancels. It returns nil when ctx ends.
func (t *Table) awaitTurn(ctx context.Context, e *entry) (context.Context, context.CancelFunc) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for ctx.Err() == nil {
		switch wait := time.Until(e.unwelcome); {
		case wait > 0:
			t.awaitChange(ctx, e, time.After(wait))
			t.announce()
		case e.abortAttempt == nil && e.step(start):
			ctx, e.abortAttempt = context.WithTimeout(ctx, t.config.Load().Limits.HandshakeTimeout)
			return ctx, e.abortAttempt
		default:
			t.awaitChange(ctx, e, time.After(maxBackoff))
		}
	}
	return nil, nil
}

// giveUp ends a failed attempt. It reports false if the peer has dialled us meanwhile.
func (t *Table) giveUp(e *entry) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer t.forgetIfIdle(e)
	e.abortAttempt, e.tried = nil, true
	return e.step(dialFailed)
}

// initiate is the initiator's side of the capabilities exchange.
func (t *Table) initiate(ctx context.Context, e *entry, address transport.Address) (*Conn, error) {
	socket, err := transport.Dial(ctx, address, t.config.Load().TLS.Source().Client(e.name))
	if err != nil {
		return nil, err
	}
	conn := t.newConn(socket, address)
	conn.dialled = true
	if err := t.exchange(ctx, e, conn); err != nil {
		<-conn.Writer.Close()
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return conn, nil
}

func (t *Table) exchange(ctx context.Context, e *entry, conn *Conn) error {
	if err := t.advance(ctx, e, connAck, func() { conn.Writer.Send(t.local().CER(transport.LocalIPs(conn.socket))) }); err != nil {
		return err
	}
	cea, err := conn.readCapabilities(ctx, false)
	if err != nil {
		return err
	}
	if code := cea.ResultCode(); code/1000 != 2 {
		return fmt.Errorf("the CEA has Result-Code %d and Error-Message %.200q", code, wire.Find(cea.Body(), wire.AVPErrorMessage).Data())
	}
	if result := conn.identify(cea); result.Code != wire.ResultSuccess {
		return fmt.Errorf("bad CEA: %s", result.Text)
	}
	if conn.Name != e.name {
		return fmt.Errorf("the CEA is from %s, not from %s", conn.Name, e.name)
	}
	return t.advance(ctx, e, gotCEA, func() {
		e.abortAttempt = nil
		conn.open(e)
	})
}

// advance steps the state machine and acts, unless the attempt has been called off.
func (t *Table) advance(attempt context.Context, e *entry, ev event, action func()) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := attempt.Err(); err != nil {
		return err
	}
	e.step(ev)
	action()
	return nil
}
