// Package peer keeps the bridge's links: it lets peers in, dials them, watches
// them and takes leave of them (RFC 6733 section 5). What else arrives on a
// link goes to a Session.
//
// The [Table] has an entry for each peer, whose state machine (machine.go) decides which
// connection is kept when both sides dial. Connections come from listeners (accept.go), or from
// a goroutine for each peer that is dialled (dial.go). After the capabilities exchange a
// connection is a [Conn], which reads its socket on one goroutine, answers DWR and DPR itself,
// and hands all other messages to its Session.
package peer

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/link"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/process/logthrottle"
)

const (
	// tickInterval is the precision of request time-outs.
	tickInterval = 25 * time.Millisecond
	// The watchdog of an open link is looked at once in so many ticks, which
	// keeps thousands of quiet links cheap.
	ticksPerRound = 20
)

// A Table is the peer table. It is safe for concurrent use.
type Table struct {
	memory memoryBudget

	attach  func(*Conn) Session
	metrics *metrics.Set
	log     *slog.Logger
	group   *link.Group

	config   atomic.Pointer[config.Config]
	incoming atomic.Int64 // accepted connections, in any state
	changed  chan struct{}

	turnedAway    turnedAway
	acceptLog     logthrottle.Throttle
	rejectionLogs [metrics.Rejections]logthrottle.Throttle

	// ctx ends listening, dialling and handshakes. Links outlive it.
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	stopped chan struct{}

	// mu guards the fields below, and those of every entry.
	mu      sync.Mutex
	entries map[string]*entry // by canonical name
	links   []*Conn           // of all entries; replaced, never changed
}

// NewTable starts dialling. attach is called for each link that opens.
func NewTable(c *config.Config, attach func(*Conn) Session, counts *metrics.Set, log *slog.Logger) *Table {
	t := &Table{
		attach: attach, metrics: counts, log: log, group: link.NewGroup(),
		changed: make(chan struct{}, 1), stopped: make(chan struct{}), entries: map[string]*entry{},
	}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	t.Reload(c)
	go t.keepTime()
	return t
}

// Reload applies a configuration. It ends only the links that it forbids, or
// that were dialled at an address that it changes.
func (t *Table) Reload(c *config.Config) {
	t.mu.Lock()
	t.config.Store(c)
	identities := map[string]bool{}
	for _, p := range c.Peers {
		identities[string(p.Identity)] = true
		t.metrics.Peer(string(p.Identity))
		if len(p.Connect) > 0 {
			t.entry(string(p.Identity))
		}
	}
	for _, e := range t.entries {
		t.updateDialer(e, c.Entry(config.Pattern(e.name)))
		t.forgetIfIdle(e)
	}
	t.mu.Unlock()
	for _, conn := range t.conns() {
		conn.reconsider(c)
	}
	t.metrics.Keep(identities)
	t.announce()
}

// Shutdown stops listening and dialling, says goodbye on every link, and
// returns when all have drained. Clients go first, so that what they still send
// finds a server.
func (t *Table) Shutdown() {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	c := t.config.Load()
	t.sendDPR(slices.DeleteFunc(slices.Clone(t.conns()), func(conn *Conn) bool { return !conn.isClient(c) }))
	t.sendDPR(t.conns())
	t.running.Wait()
	t.group.Close()
	close(t.stopped)
}

func (t *Table) sendDPR(conns []*Conn) {
	for _, conn := range conns {
		conn.sendDPR(wire.DisconnectRebooting)
	}
	for _, conn := range conns {
		<-conn.done
	}
}

// A LinkStatus describes the link to a peer, for operators.
type LinkStatus struct {
	Name, Realm, State string
	Address            transport.Address
}

// Changed receives a value after Links has changed.
func (t *Table) Changed() <-chan struct{} { return t.changed }

// Links lists the peers that are connected or being dialled, by name.
func (t *Table) Links() (links []LinkStatus) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range t.entries {
		for _, conn := range e.conns {
			links = append(links, LinkStatus{e.name, conn.Realm, conn.State().String(), conn.address})
		}
		switch {
		case e.dialer == nil || e.phase == open:
		case time.Now().Before(e.unwelcome):
			links = append(links, LinkStatus{e.name, "", Closed.String(), e.dialer.rule.Connect[0].Address})
		default:
			links = append(links, LinkStatus{e.name, "", opening.String(), e.dialer.rule.Connect[0].Address})
		}
	}
	links = showMaintenance(links, t.config.Load())
	slices.SortStableFunc(links, func(a, b LinkStatus) int { return cmp.Compare(a.Name, b.Name) })
	return links
}

// Sockets returns those of all links, to be looked at and no more.
func (t *Table) Sockets() (sockets []net.Conn) {
	for _, conn := range t.conns() {
		sockets = append(sockets, conn.socket)
	}
	return sockets
}

// AllDialled reports whether every peer with an address has been dialled once.
func (t *Table) AllDialled() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range t.entries {
		if e.dialer != nil && e.phase != open && !e.tried {
			return false
		}
	}
	return true
}

func (t *Table) announce() {
	select {
	case t.changed <- struct{}{}:
	default:
	}
}

func (t *Table) local() *base.Local { return t.config.Load().Local() }

// conns returns all links. The caller must not change the slice.
func (t *Table) conns() []*Conn {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.links
}

// keepTime drives the timers of all links.
func (t *Table) keepTime() {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for tick := uint(0); ; tick++ {
		select {
		case <-t.stopped:
			return
		case <-ticker.C:
		}
		now := time.Now()
		if tick%ticksPerRound == 0 && t.turnedAway.sweep(now) {
			t.announce()
		}
		for i, conn := range t.conns() {
			idle := conn.session.Tick(now)
			if conn.State() != Open || (tick+uint(i))%ticksPerRound == 0 {
				conn.tick(now, idle)
			}
		}
	}
}
