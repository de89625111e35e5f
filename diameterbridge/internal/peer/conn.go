package peer

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/link"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/watchdog"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A stranger cannot make us hold more than this.
const maxCapabilitiesSize = 64 << 10

// A Session is what the bridge does with a link, beyond the base protocol.
type Session interface {
	// Receive is called for each message of a batch, and Flush after the last,
	// all from the link's own goroutine. m is valid during the call. If it is
	// shorter than its Length it is the beginning of one above the size limit.
	Receive(m *wire.View, now time.Time)
	Flush()
	// Changed is called after the link's State has changed.
	Changed(now time.Time)
	// Tick is called many times a second. It reports whether no request from or
	// to the peer is waiting for an answer.
	Tick(now time.Time) (idle bool)
	// Held returns the memory of the requests that wait for the peer. Any goroutine calls it.
	Held() int64
}

// A Conn is a link: a connection that has exchanged capabilities.
type Conn struct {
	// Capabilities are those of the peer, with its Realm made canonical.
	base.Capabilities
	// Name is the canonical form of Host.
	Name    string
	Writer  *link.Writer
	Group   *link.Group // of all the table's links
	Metrics *metrics.Peer

	// These, like the fields above, are set by the time the link opens, and then never change.
	table     *Table
	entry     *entry
	socket    net.Conn
	address   transport.Address
	dialledBy *config.Peer // nil if the peer dialled us
	session   Session
	done      chan struct{}

	// These belong to the goroutine that reads the link. Others only ask the reader what it holds.
	reader   *link.Reader
	received int // messages in the latest batch

	// mu guards the fields below. state changes only under it, but is read without it.
	mu         sync.Mutex
	state      atomic.Uint32
	watchdog   watchdog.Watchdog
	disconnect *disconnect
	challenged time.Time // since when it owes a sign of life, or zero
	reopen     reopenWatch
}

func (t *Table) newConn(socket net.Conn, address transport.Address) *Conn {
	limits := t.config.Load().Limits
	return &Conn{
		table: t, socket: socket, address: address, done: make(chan struct{}),
		Group:  t.group,
		reader: link.NewReader(socket, maxCapabilitiesSize),
		Writer: link.NewWriter(socket, int(limits.QueuedBytes), limits.WriteTimeout),
	}
}

// readCapabilities reads the first message, which must be a CER or else a CEA.
func (c *Conn) readCapabilities(ctx context.Context, request bool) (*wire.View, error) {
	name := map[bool]string{true: "CER", false: "CEA"}[request]
	stop := context.AfterFunc(ctx, func() { _ = c.socket.SetReadDeadline(time.Now()) })
	m, err := c.reader.Read()
	switch {
	case !stop():
		return nil, fmt.Errorf("no %s in time: %w", name, ctx.Err())
	case err != nil:
		return nil, fmt.Errorf("no %s: %w", name, err)
	case m.Command() != wire.CmdCapabilitiesExchange || m.IsRequest() != request:
		return nil, fmt.Errorf("the first message has command %d and is not a %s", m.Command(), name)
	case m.Truncated():
		return nil, fmt.Errorf("the %s is larger than %d bytes", name, maxCapabilitiesSize)
	}
	view := new(wire.View)
	view.Scan(m)
	return view, nil
}

// open makes c a link of the peer. The caller holds the table's mutex.
func (c *Conn) open(e *entry) {
	t := c.table
	now := time.Now()
	current := t.config.Load()
	identity := e.name
	if rule := current.Peer(e.name); rule != nil {
		identity = string(rule.Identity)
	}
	c.entry = e
	t.turnedAway.admitted(c.Name, c.address)
	c.Metrics = t.metrics.Peer(identity)
	e.conns = append(e.conns, c)
	c.session = t.attach(c)
	t.links = append(slices.Clip(t.links), c)

	c.mu.Lock()
	defer c.mu.Unlock()
	var probe bool
	c.watchdog, probe = watchdog.Start(now, current.WatchdogInterval, e.failed, rand.Float64)
	c.followWatchdog(now, probe)
}

// serve reads the link until it ends.
func (c *Conn) serve() {
	c.reconsider(c.table.config.Load()) // A reload may have crossed the handshake.
	c.reader.Join(c.Group)
	var view wire.View
	err := c.receiveBatch(&view)
	for err == nil {
		if err = c.reader.Fill(); err == nil {
			err = c.receiveBatch(&view)
			c.table.noteArrival(c.reader.LastRead(), c.received)
		}
	}
	c.reader.Leave()
	c.close(err)
}

// receiveBatch handles the messages of one read, with one look at the clock.
func (c *Conn) receiveBatch(view *wire.View) error {
	c.reader.MaxMessage = int(c.table.config.Load().Limits.MessageSize)
	c.received = 0
	m, err := c.reader.Next()
	if m == nil {
		return err
	}
	now := time.Now()
	relayed := false
	for ; m != nil; m, err = c.reader.Next() {
		c.received++
		view.Scan(m)
		switch m.Command() {
		case wire.CmdDeviceWatchdog, wire.CmdDisconnectPeer, wire.CmdCapabilitiesExchange:
			c.receiveBase(view, now)
		default:
			c.session.Receive(view, now)
			relayed = true
		}
	}
	c.session.Flush()
	*view = wire.View{} // It would keep a large buffer alive.

	c.mu.Lock()
	defer c.mu.Unlock()
	c.challenged = time.Time{}
	if relayed {
		c.reopen.until = time.Time{}
	}
	c.watchdog.Received(now)
	c.followWatchdog(now, false)
	return err
}

// receiveBase handles the messages that never leave their link.
func (c *Conn) receiveBase(m *wire.View, now time.Time) {
	local := c.table.local()
	c.mu.Lock()
	defer c.mu.Unlock()
	result := base.Check(m)
	switch command := m.Command(); {
	case !m.IsRequest() && command == wire.CmdDeviceWatchdog:
		c.followWatchdog(now, c.watchdog.Answered(now))
	case !m.IsRequest() && command == wire.CmdDisconnectPeer && c.disconnect != nil:
		c.disconnect.closeFrom = now
	case !m.IsRequest():
		c.Metrics.Dropped[metrics.Unsolicited].Add(1)
	case command == wire.CmdCapabilitiesExchange: // RFC 3588 let a peer repeat it. It changes nothing.
		c.Writer.Send(local.CEA(m, transport.LocalIPs(c.socket), result))
	case command == wire.CmdDeviceWatchdog:
		c.noteDWR(now)
		c.Writer.Send(local.Answer(m, result))
	case command == wire.CmdDisconnectPeer && result.Code == wire.ResultSuccess:
		cause, _ := wire.Find(m.Body(), wire.AVPDisconnectCause).Uint32()
		c.beginDisconnect(now, metrics.PeerAsked, cause)
		fallthrough
	default:
		c.Writer.Send(local.Answer(m, result))
	}
}

// probe makes a dead connection show itself: a restarted host resets it.
func (c *Conn) probe() { c.Writer.Send(c.table.local().DWR()) }

func (c *Conn) tick(now time.Time, idle bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.disconnect == nil:
		c.followWatchdog(now, c.watchdog.Tick(now))
	case c.disconnect.due(now, idle):
		c.Writer.Close()
	}
	c.Writer.Trim()
}

// close cleans up after the reader has stopped with err.
func (c *Conn) close(err error) {
	t := c.table
	now := time.Now()
	c.mu.Lock()
	reason := c.reason(err)
	disconnect := c.disconnect
	c.setState(Closed, now)
	c.mu.Unlock()
	c.Metrics.Disconnected[reason].Add(1)
	c.logClosed(reason, disconnect, err)

	t.mu.Lock()
	e := c.entry
	e.failed = disconnect == nil
	e.conns = slices.DeleteFunc(e.conns, func(other *Conn) bool { return other == c })
	t.links = slices.DeleteFunc(slices.Clone(t.links), func(other *Conn) bool { return other == c })
	if reason == metrics.PeerAsked {
		e.unwelcome = now.Add(stayAway[disconnect.cause])
	}
	if len(e.conns) == 0 {
		e.fault.failed(now, closeCause(reason, disconnect, err))
		e.step(peerDisc)
	} else {
		e.wake()
	}
	t.forgetIfIdle(e)
	t.mu.Unlock()
	t.announce()

	<-c.Writer.Close()
	close(c.done)
}

func (c *Conn) reason(readErr error) metrics.Disconnect {
	switch {
	case errors.Is(c.Writer.Err(), link.ErrSlowReader):
		return metrics.SlowReader
	case errors.Is(c.Writer.Err(), link.ErrCut):
		return metrics.MemoryLimit
	case c.disconnect != nil:
		return c.disconnect.reason
	case c.watchdog.State == watchdog.Down:
		return metrics.Watchdog
	case errors.Is(readErr, link.ErrFraming):
		return metrics.LostFraming
	}
	return metrics.TransportClosed
}

func (c *Conn) logClosed(reason metrics.Disconnect, disconnect *disconnect, err error) {
	log := c.table.log.With("peer", c.Name, "reason", reason.String())
	switch reason {
	case metrics.PeerAsked, metrics.WeAsked:
		log.Info("link closed", "disconnect_cause", disconnect.cause)
	case metrics.TransportClosed, metrics.LostFraming:
		log.Warn("link closed", "error", err)
	default:
		log.Warn("link closed")
	}
}
