package peer

import (
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/watchdog"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// This file has what gets a link working again sooner than RFC 3539 would, after
// either side has restarted without a goodbye.

const (
	// challengeTime is how long a link may stay silent once its peer has dialled again.
	challengeTime = 2 * time.Second
	// reopenTime bounds each step of telling that a peer is in REOPEN, and ending that.
	reopenTime = 500 * time.Millisecond
)

// challenge sends a DWR, and ends the link unless something arrives in time. A peer
// that has restarted at another address never resets its old connection.
func (c *Conn) challenge() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.challenged.IsZero() {
		return
	}
	since := time.Now()
	c.challenged = since
	c.probe()
	time.AfterFunc(challengeTime, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.challenged.Equal(since) && c.State() < Closing {
			c.watchdog.State = watchdog.Down
			c.followWatchdog(time.Now(), false)
		}
	})
}

// A reopenWatch tells that a dialled peer is in REOPEN (RFC 3539 section 3.4.1) because
// an earlier link of ours failed. Such a peer sends a DWR at once, and discards requests
// until it has three DWAs. Erlang/OTP lets a whole Tw pass between those, but takes a
// connection that follows a DPR as sound. The link's mutex guards the fields.
type reopenWatch struct {
	// A first DWR before until is a sign of REOPEN. It is zero once the peer has shown that
	// it is not in that state.
	until  time.Time
	gotDWR bool
	// renewed says that we ended the link for this reason.
	renewed bool
}

// noteDWR is called for each DWR from the peer. The caller holds c.mu.
func (c *Conn) noteDWR(now time.Time) {
	// A peer that sends its second DWR this quickly will soon leave REOPEN by itself.
	if c.reopen.gotDWR || now.After(c.reopen.until) {
		c.reopen.until = time.Time{}
		return
	}
	c.reopen.gotDWR = true
	time.AfterFunc(reopenTime, c.renewIfInReopen)
}

// renewIfInReopen ends the link with a DPR, so that the peer trusts the next one at once.
func (c *Conn) renewIfInReopen() {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	if c.reopen.until.IsZero() {
		return
	}
	if !c.beginDisconnect(now, metrics.WeAsked, wire.DisconnectRebooting) {
		return
	}
	c.table.log.Info("the peer seems to be in REOPEN, where it discards requests; connecting again", "peer", c.Name)
	c.reopen.renewed = true
	c.disconnect.closeBy = now.Add(reopenTime) // What is pending will not be answered.
	c.Writer.Send(c.table.local().DPR(wire.DisconnectRebooting))
}

// serveDialled is serve for a link that we dialled. A peer may send an early DWR by
// habit, so the link that follows a renewed one is not renewed.
func (c *Conn) serveDialled(afterRenewal bool) (renewed bool) {
	c.mu.Lock()
	if !afterRenewal {
		c.reopen.until = time.Now().Add(reopenTime)
	}
	c.mu.Unlock()
	c.serve()
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.reopen.renewed
}
