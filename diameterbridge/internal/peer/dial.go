package peer

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/process/wait"
)

const (
	firstBackoff = 200 * time.Millisecond
	maxBackoff   = 5 * time.Second
	// A link must last for steadyLink to reset the backoff.
	steadyLink = time.Second
)

// stayAway is how long a Disconnect-Cause keeps us from dialling (section
// 5.4.3). It is never for good: the peer may forget that it asked.
var stayAway = map[uint32]time.Duration{
	wire.DisconnectBusy:            30 * time.Second,
	wire.DisconnectDoNotWantToTalk: 5 * time.Minute,
}

// A dialer keeps dialling one entry of the configuration.
type dialer struct {
	rule *config.Peer
	stop context.CancelFunc
}

// updateDialer makes e's dialer fit rule, which may be nil. A reload also ends
// the wait that a DPR asked for. The caller holds the mutex.
func (t *Table) updateDialer(e *entry, rule *config.Peer) {
	wanted := rule != nil && len(rule.Connect) > 0 && !t.config.Load().Maintenance.Disabled[e.name]
	if e.dialer != nil {
		fits := wanted && rule.DialsAs(e.dialer.rule)
		stayingAway := time.Now().Before(e.unwelcome)
		if !fits || stayingAway {
			e.dialer.stop()
			e.dialer = nil
			e.unwelcome = time.Time{}
		}
	}
	if wanted && e.dialer == nil && t.ctx.Err() == nil {
		ctx, stop := context.WithCancel(t.ctx)
		e.dialer = &dialer{rule, stop}
		t.running.Go(func() { t.redial(ctx, e, rule) })
	}
}

// redial dials whenever the peer has no link, until ctx ends.
func (t *Table) redial(ctx context.Context, e *entry, rule *config.Peer) {
	counts := t.metrics.Peer(e.name)
	backoff := firstBackoff
	renewed := false
	for {
		waiting := time.Now()
		attempt, cancel := t.beginAttempt(ctx, e)
		if attempt == nil {
			return
		}
		if time.Since(waiting) >= steadyLink { // The peer had dialled us.
			backoff = firstBackoff
		}
		conn, err := t.initiate(attempt, e, rule)
		cancel()
		if err == nil {
			began := time.Now()
			viaPattern := conn.entry != e
			if viaPattern {
				e.fault.opened(began, conn.address)
			}
			renewed = conn.serveDialled(renewed)
			if renewed || time.Since(began) >= steadyLink {
				backoff = firstBackoff
			}
			if viaPattern {
				t.releasePattern(e, conn.entry)
			}
		} else {
			stillDown := t.endFailedAttempt(e)
			if stillDown && ctx.Err() == nil {
				counts.DialFailures.Add(1)
				t.noteDialFailure(e, err)
			}
		}
		// The jitter keeps a fleet of bridges from dialling in step.
		if !wait.For(ctx, backoff/2+rand.N(backoff/2)) {
			return
		}
		backoff = min(2*backoff, maxBackoff)
	}
}

// beginAttempt waits until the peer may be dialled, and returns the context of the
// attempt, which a won election cancels. It returns nil when ctx ends.
func (t *Table) beginAttempt(ctx context.Context, e *entry) (context.Context, context.CancelFunc) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for ctx.Err() == nil {
		if remaining := time.Until(e.unwelcome); remaining > 0 {
			t.awaitChange(ctx, e, time.After(remaining))
			t.announce() // Operators now see the peer as connecting, and no longer as closed.
			continue
		}
		if e.abortAttempt == nil && e.step(start) {
			attempt, cancel := context.WithTimeout(ctx, t.config.Load().Limits.HandshakeTimeout)
			e.abortAttempt = cancel
			return attempt, cancel
		}
		t.awaitChange(ctx, e, time.After(maxBackoff))
	}
	return nil, nil
}

// endFailedAttempt ends a failed attempt. It reports false if the peer has dialled us meanwhile.
func (t *Table) endFailedAttempt(e *entry) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer t.forgetIfIdle(e)
	e.abortAttempt = nil
	e.tried = true
	return e.step(dialFailed)
}

// releasePattern lets a pattern be dialled again, after the link to the peer that
// answered for it has ended.
func (t *Table) releasePattern(e, answered *entry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e.unwelcome = answered.unwelcome
	e.step(peerDisc)
	t.forgetIfIdle(e)
	t.announce()
}
