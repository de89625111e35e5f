// Package relay carries requests and their answers between links, as raw bytes
// (RFC 6733 section 6). way.go is a request's whole way through the bridge.
package relay

import (
	"sync"
	"sync/atomic"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/sdk"
)

// A Relay joins the links of one bridge. It is safe for concurrent use.
type Relay struct {
	node    *sdk.Node
	metrics *metrics.Set
	plan    atomic.Pointer[plan]

	// mu also orders the changes to the plan and to its routes' hops.
	mu         sync.RWMutex
	neighbours map[*neighbour]struct{}
	open       config.Index[*neighbour] // by name
}

// New returns a relay without links.
func New(c *config.Config, node *sdk.Node, counts *metrics.Set) *Relay {
	r := &Relay{node: node, metrics: counts, neighbours: map[*neighbour]struct{}{}}
	r.Reload(c)
	return r
}

// Reload applies a configuration's routes and trust to the links as they are.
func (r *Relay) Reload(c *config.Config) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p := newPlan(c)
	for n := range r.neighbours {
		n.overload.Update(r.trust(c, n))
		p.place(n, r.open.Get(config.Pattern(n.Name)) == n)
	}
	r.plan.Store(p)
}

// update makes routing follow a link's state.
func (r *Relay) update(n *neighbour, open bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if name := config.Pattern(n.Name); open {
		r.open.Set(name, n)
	} else {
		r.open.Delete(name)
	}
	r.plan.Load().place(n, open)
}

// host returns the open link to a host, or nil.
func (r *Relay) host(name []byte) *neighbour {
	r.mu.RLock()
	defer r.mu.RUnlock()
	n, _ := r.open.Find(name)
	return n
}
