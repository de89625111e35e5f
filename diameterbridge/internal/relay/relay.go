// Package relay carries requests and their answers between links, as raw bytes
// (RFC 6733 section 6).
//
// Each link is a neighbour, and the goroutine that reads it does all the work for the
// messages that it reads. For a request it finds the possible next hops (hops.go), lets
// overload control choose one or refuse, and stores the request in that hop's table of
// pending requests. The reader of that hop takes it out when the answer comes, and sends the
// answer back. forward.go has these steps in order.
//
// A request that overload control wants to wait is held for its hop (hold.go). Timeouts and
// failed links are handled on other goroutines, each with a worker of its own.
package relay

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/session"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/shedlog"
	"github.com/ocsd-project/ocsd/internal/emergency"
	"github.com/ocsd-project/ocsd/sdk"
)

// A Relay joins the links of one bridge. It is safe for concurrent use.
type Relay struct {
	node    *sdk.Node
	metrics *metrics.Set
	table   atomic.Pointer[routeTable]

	emergencies   emergency.Recognizer
	sessions      session.Table
	healthChanged chan struct{}
	shedding      *shedlog.Log
	rampsEnd      atomic.Pointer[time.Time] // the latest of any link; nil soon after

	// mu guards the fields below, and orders the changes to the route table and to its
	// routes' hops. Those are read without it.
	mu         sync.RWMutex
	neighbours map[*neighbour]struct{}
	open       config.Index[[]*neighbour] // by name; each list is replaced, never changed
	enabled    map[string]bool            // the peers whose ramp waits for a link
}

// New returns a relay without links.
func New(c *config.Config, node *sdk.Node, counts *metrics.Set, shedding *shedlog.Log) *Relay {
	r := &Relay{node: node, metrics: counts, shedding: shedding, neighbours: map[*neighbour]struct{}{}, enabled: map[string]bool{}}
	r.healthChanged = make(chan struct{}, 1)
	r.Reload(c)
	return r
}

// Reload applies a configuration's routes and trust to the links as they are.
func (r *Relay) Reload(c *config.Config) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sessions.SetLimit(c.Limits.Sessions)
	t := newRouteTable(c)
	old := r.table.Load()
	if old != nil {
		t.keepHealth(old)
	}
	for n := range r.neighbours {
		n.overload.Update(r.trust(c, n))
		t.place(n, slices.Contains(r.open.Get(config.Pattern(n.Name)), n))
	}
	if old != nil {
		r.noteEnabled(old.Config, c)
	}
	r.table.Store(t)
}

// update makes routing follow a link's state.
func (r *Relay) update(n *neighbour, open bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	name := config.Pattern(n.Name)
	links := slices.DeleteFunc(slices.Clone(r.open.Get(name)), func(other *neighbour) bool { return other == n })
	if open {
		links = append(links, n)
	}
	if len(links) > 0 {
		r.open.Set(name, links)
	} else {
		r.open.Delete(name)
	}
	r.beginRamp(n.Name)
	r.table.Load().place(n, open)
}

// linksTo returns the open links to a host.
func (r *Relay) linksTo(host []byte) []*neighbour {
	r.mu.RLock()
	defer r.mu.RUnlock()
	links, _ := r.open.Find(host)
	return links
}
