package frontend

import (
	"context"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// A node is dropped after a whole idleInterval without a call.
	idleInterval = time.Minute
	// version is how operators tell such a node from a bridge.
	version = "unary"
)

var errIdle = errors.New("the front-end has stopped calling")

// A stream is a node's Sync call, carried inside the process.
type stream struct {
	grpc.ServerStream // nil: the service uses only the methods below

	ctx     context.Context
	cancel  context.CancelFunc
	node    *Node
	greeted bool
	applied chan int64
	poll    <-chan time.Time
	idle    <-chan time.Time

	// ready is closed once the node has its snapshot, or err says why it gets none.
	ready     chan struct{}
	err       error
	readyOnce sync.Once
}

func newStream(ctx context.Context, n *Node) *stream {
	s := &stream{
		node:    n,
		applied: make(chan int64, 1),
		poll:    time.Tick(api.MeasurementInterval),
		idle:    time.Tick(idleInterval),
		ready:   make(chan struct{}),
	}
	s.ctx, s.cancel = context.WithCancel(ctx)
	return s
}

func (s *stream) Context() context.Context { return s.ctx }

// Send hands a message to the node, less what it would need a large copy of. It has no
// use for rule sets, nor for what limiters need, and fetches the reports by itself.
func (s *stream) Send(message *ocsv1.SyncResponse) error {
	if err := s.node.reports.shared.await(s.ctx, message.GetRevision()); err != nil {
		return err
	}
	message.Reports = nil
	message.RemovedReports = nil
	message.Learned = nil
	message.Policies = nil
	message.RuleSets = nil
	message.Baselines = nil
	s.node.core.Apply(time.Now(), message)
	if message.GetMore() || message.GetRevision() == 0 && !message.GetSnapshot() {
		return nil
	}
	s.markReady(nil)
	select {
	case s.applied <- message.GetRevision():
	default: // The next poll tells.
	}
	return nil
}

// Recv waits for the node's next message.
func (s *stream) Recv() (*ocsv1.SyncRequest, error) {
	if !s.greeted {
		s.greeted = true
		self := s.node.core.Self()
		return &ocsv1.SyncRequest{Hello: &ocsv1.Hello{Node: self.Identity(), Realm: self.Realm(), Version: version}}, nil
	}
	for {
		select {
		case revision := <-s.applied:
			return &ocsv1.SyncRequest{AppliedRevision: revision}, nil
		case <-s.poll:
			s.node.reports.refresh()
			return s.node.core.Poll(time.Now()), nil
		case <-s.idle:
			if !s.node.called.Swap(false) {
				return nil, errIdle
			}
		case <-s.ctx.Done():
			return nil, s.ctx.Err()
		}
	}
}

func (s *stream) end(err error) {
	s.cancel()
	s.markReady(err)
}

// markReady releases those who wait for the snapshot. Only the first call counts.
func (s *stream) markReady(err error) {
	s.readyOnce.Do(func() {
		s.err = err
		close(s.ready)
	})
}
