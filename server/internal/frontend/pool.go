// Package frontend answers the unary calls of front-ends that keep no state. It
// keeps an sdk.Node for each, so they decide by the same code as a bridge, and
// the fleet counts their traffic and gives them their shares of a rate.
package frontend

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// MaxNodes bounds the front-ends of one replica. Each holds a copy of the reports.
const MaxNodes = 256

// ErrFull means that the pool has MaxNodes.
var ErrFull = errors.New("too many front-ends")

// A Pool holds the nodes of the front-ends that have called lately.
type Pool struct {
	ctx  context.Context
	sync func(ocsv1.NodeService_SyncServer) error
	log  *slog.Logger

	mu    sync.Mutex
	nodes map[string]*Node
}

// NewPool returns a pool whose nodes each join the fleet by a call of sync, as a
// bridge does. They leave when ctx ends.
func NewPool(ctx context.Context, sync func(ocsv1.NodeService_SyncServer) error, log *slog.Logger) *Pool {
	return &Pool{ctx: ctx, sync: sync, log: log, nodes: map[string]*Node{}}
}

// Node returns a front-end's node, once that has the current state. The
// front-end's names must be valid, and name is the canonical form of its identity.
func (p *Pool) Node(ctx context.Context, name string, frontEnd *ocsv1.FrontEnd) (*Node, error) {
	n, err := p.find(name, frontEnd)
	if err != nil {
		return nil, err
	}
	n.called.Store(true)
	select {
	case <-n.stream.ready:
		return n, n.stream.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *Pool) find(name string, frontEnd *ocsv1.FrontEnd) (*Node, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n := p.nodes[name]; n != nil {
		return n, nil
	}
	if len(p.nodes) >= MaxNodes {
		return nil, ErrFull
	}
	n, err := newNode(frontEnd, p.log.With("node", name))
	if err != nil {
		return nil, err
	}
	p.nodes[name], n.stream = n, newStream(p.ctx, n)
	go func() {
		err := p.sync(n.stream)
		p.mu.Lock()
		delete(p.nodes, name)
		p.mu.Unlock()
		n.stream.end(err)
	}()
	return n, nil
}
