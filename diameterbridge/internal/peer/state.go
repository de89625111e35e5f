package peer

import (
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/watchdog"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A State says what a link is good for. Requests are sent only on an open one;
// what arrives is handled in every state.
type State uint32

// The states of a link.
const (
	opening State = iota
	Open
	Suspect
	Reopen
	Closing
	Closed
)

var stateNames = [...]string{opening: "connecting", Open: "open", Suspect: "suspect", Reopen: "reopen", Closing: "closing", Closed: "closed"}

func (s State) String() string { return stateNames[s] }

var watchdogStates = [...]State{watchdog.Okay: Open, watchdog.Suspect: Suspect, watchdog.Reopen: Reopen, watchdog.Down: Closed}

// State returns the link's state.
func (c *Conn) State() State { return State(c.state.Load()) }

// followWatchdog gives the link the watchdog's state after an event, and sends the
// DWR that the watchdog asked for. The caller holds c.mu.
func (c *Conn) followWatchdog(now time.Time, sendDWR bool) {
	if c.State() >= Closing {
		return
	}
	if sendDWR {
		c.probe()
	}
	c.setState(watchdogStates[c.watchdog.State], now)
	if c.State() == Closed {
		c.Writer.Close()
	}
}

// setState is the one place where the state changes. The caller holds c.mu.
func (c *Conn) setState(state State, now time.Time) {
	old := c.State()
	if state == old || old == Closed {
		return
	}
	c.state.Store(uint32(state))
	c.session.Changed(now)
	if state == Open {
		c.Metrics.Open.Add(1)
		c.entry.fault.opened(now, c.address)
	} else if old == Open {
		c.Metrics.Open.Add(-1)
	}
	if state == Suspect {
		c.entry.fault.failed(now, silentPeer)
	}
	c.table.announce()
	switch state {
	case Open, Reopen:
		c.table.log.Info("link "+state.String(), "peer", c.Name, "realm", c.Realm, "address", c.address.String())
	case Suspect:
		c.table.log.Warn("link suspect", "peer", c.Name)
	}
}

// disconnectWait is how long we wait for a DPA, or for the sender of a DPR to close.
const disconnectWait = 2 * time.Second

// A disconnect is a DPR exchange in progress (section 5.4).
type disconnect struct {
	reason metrics.Disconnect
	cause  uint32
	// The link is closed from closeFrom on, once it is idle, and at closeBy anyway.
	closeFrom, closeBy time.Time
	// Requests that arrive after refuseFrom are refused, or the link might never be idle.
	refuseFrom time.Time
}

func (d *disconnect) due(now time.Time, idle bool) bool {
	mayClose := !now.Before(d.closeFrom)
	mustClose := now.After(d.closeBy)
	return mustClose || (mayClose && idle)
}

// Dismissed reports whether the peer has had its time to heed a DPR.
func (c *Conn) Dismissed(now time.Time) bool {
	if c.State() != Closing {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return now.After(c.disconnect.refuseFrom)
}

// beginDisconnect reports false if the link is ending already. The caller holds c.mu.
func (c *Conn) beginDisconnect(now time.Time, reason metrics.Disconnect, cause uint32) bool {
	if c.State() >= Closing {
		return false
	}
	closeFrom := now.Add(disconnectWait)
	c.disconnect = &disconnect{
		reason:     reason,
		cause:      cause,
		closeFrom:  closeFrom,
		closeBy:    closeFrom.Add(c.table.config.Load().LongestTimeout()),
		refuseFrom: closeFrom,
	}
	c.setState(Closing, now)
	return true
}

// sendDPR begins to end the link. The link lives until the requests under way are answered.
func (c *Conn) sendDPR(cause uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.beginDisconnect(time.Now(), metrics.WeAsked, cause) {
		c.Writer.Send(c.table.local().DPR(cause))
	}
}

// reconsider ends the link if the configuration would not have made it.
func (c *Conn) reconsider(current *config.Config) {
	rule := current.Peer(c.Name)
	switch {
	case rule == nil:
		c.sendDPR(wire.DisconnectDoNotWantToTalk)
	case c.outOfService(current) != nil: // After any other cause the peer should stay away (section 5.4.3).
		c.sendDPR(wire.DisconnectRebooting)
	case c.dialledBy != nil && !c.stillDialled(current):
		c.sendDPR(wire.DisconnectRebooting)
	case c.dialledBy == nil && c.admissible(current) != nil:
		c.sendDPR(wire.DisconnectRebooting)
	}
}

func (c *Conn) stillDialled(current *config.Config) bool {
	rule := current.Entry(c.dialledBy.Identity)
	return rule != nil && rule.LocalAddress == c.dialledBy.LocalAddress && slices.Contains(rule.Connect, config.Address{Address: c.address})
}
