// Package frontend answers the unary calls of front-ends that keep no state. It
// keeps an sdk.Node for each, so they decide by the same code as a bridge, and
// the fleet counts their traffic and gives them their shares of a rate.
package frontend

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// MaxNodes bounds the front-ends of one replica.
const MaxNodes = 256

// feedRetry is the pause after the feed has failed, as it does without a quorum.
const feedRetry = 50 * time.Millisecond

// A Feed sends a snapshot and then the changes, until it fails.
type Feed func(ctx context.Context, send func(*ocsv1.SyncResponse) error) error

// ErrFull means that the pool has MaxNodes.
var ErrFull = errors.New("too many front-ends")

// A Pool holds the nodes of the front-ends that have called lately.
type Pool struct {
	ctx  context.Context
	sync func(ocsv1.NodeService_SyncServer) error
	feed Feed
	log  *slog.Logger

	mu     sync.Mutex
	nodes  map[string]*Node
	shared *sharedReports // nil until the first front-end calls
}

// NewPool returns a pool whose nodes each join the fleet by a call of sync, as a
// bridge does, and share the reports of one feed. They leave when ctx ends.
func NewPool(ctx context.Context, sync func(ocsv1.NodeService_SyncServer) error, feed Feed, log *slog.Logger) *Pool {
	return &Pool{ctx: ctx, sync: sync, feed: feed, log: log, nodes: map[string]*Node{}}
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
	if p.shared == nil {
		p.shared = newSharedReports()
		go p.follow(p.shared)
	}
	n, err := newNode(frontEnd, p.shared, p.log.With("node", name))
	if err != nil {
		return nil, err
	}
	p.nodes[name] = n
	n.stream = newStream(p.ctx, n)
	go func() {
		err := p.sync(n.stream)
		p.mu.Lock()
		delete(p.nodes, name)
		p.mu.Unlock()
		n.stream.end(err)
	}()
	return n, nil
}

// follow keeps the shared reports current. The nodes' own streams fail for the same
// causes as the feed, and tell them to the callers.
func (p *Pool) follow(shared *sharedReports) {
	for running := true; running; running = wait.For(p.ctx, feedRetry) {
		_ = p.feed(p.ctx, func(message *ocsv1.SyncResponse) error {
			shared.apply(time.Now(), message)
			return nil
		})
	}
}
