// Package exchange gives every replica the messages of every node, and the
// replicas one clock. Each replica follows each of the others directly, so the
// traffic of measurements never reaches etcd.
package exchange

import (
	"cmp"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/replicav1"
	"github.com/ocsd-project/ocsd/server/internal/tracing"
)

const (
	heartbeat = 500 * time.Millisecond
	// A follower that is this far behind is cut off, and starts afresh.
	maxQueuedBytes = 32 << 20
	batchBytes     = 1 << 20
)

// A Sink takes a node's message, which it must not change, or nil when the
// node's stream to that replica has ended.
type Sink func(replica, node string, message *ocsv1.SyncRequest)

// A Hub passes on what this replica's own nodes say.
type Hub struct {
	replicav1.UnimplementedReplicaServiceServer

	replica string
	sink    Sink
	clock   *Clock
	traces  *tracing.Registry

	mu        sync.Mutex
	nodes     map[string]*Stream
	followers map[*follower]struct{}
}

// NewHub returns the hub of the named replica. Sink gets its nodes' messages too.
func NewHub(replica string, sink Sink, clock *Clock, traces *tracing.Registry) *Hub {
	return &Hub{replica: replica, sink: sink, clock: clock, traces: traces, nodes: map[string]*Stream{}, followers: map[*follower]struct{}{}}
}

// A Stream is one node's connection to this replica.
type Stream struct {
	hub  *Hub
	node string
	// What a replica that starts to follow must be told. The hub's lock guards them.
	hello   *ocsv1.Hello
	links   *ocsv1.Links
	applied int64

	abilities     *ocsv1.Abilities
	configuration *ocsv1.Configuration
}

// Open starts a node's stream.
func (h *Hub) Open(node string) *Stream { return &Stream{hub: h, node: node} }

// Publish passes a message on. The caller must not change it afterwards.
func (s *Stream) Publish(m *ocsv1.SyncRequest) {
	h := s.hub
	h.mu.Lock()
	if m.GetHello() != nil || h.nodes[s.node] == nil {
		h.nodes[s.node] = s
	}
	if m.GetHello() != nil {
		s.hello = m.GetHello()
	}
	if m.GetLinks() != nil {
		s.links = m.GetLinks()
	}
	if m.GetAppliedRevision() != 0 {
		s.applied = m.GetAppliedRevision()
	}
	s.abilities = cmp.Or(m.GetAbilities(), s.abilities)
	s.configuration = cmp.Or(m.GetConfiguration(), s.configuration)
	h.broadcast(&replicav1.Event{Node: s.node, Message: m})
	h.mu.Unlock()
	h.sink(h.replica, s.node, m)
}

// Close tells that the node has left, unless it has a newer stream.
func (s *Stream) Close() {
	h := s.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.nodes[s.node] == s {
		delete(h.nodes, s.node)
		h.broadcast(&replicav1.Event{Node: s.node})
		h.sink(h.replica, s.node, nil)
	}
}

type follower struct {
	wake chan struct{}
	// The hub's lock guards these.
	batches [][]*replicav1.Event
	bytes   int
}

func (h *Hub) broadcast(event *replicav1.Event) {
	if len(h.followers) == 0 {
		return
	}
	size := proto.Size(event)
	for f := range h.followers {
		if f.bytes <= maxQueuedBytes {
			f.add(event, size)
		}
	}
}

func (f *follower) add(event *replicav1.Event, size int) {
	if len(f.batches) == 0 || f.bytes/batchBytes != (f.bytes+size)/batchBytes {
		f.batches = append(f.batches, nil)
	}
	last := &f.batches[len(f.batches)-1]
	*last = append(*last, event)
	f.bytes += size
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// Follow implements the ReplicaService.
func (h *Hub) Follow(_ *replicav1.FollowRequest, stream grpc.ServerStreamingServer[replicav1.FollowResponse]) error {
	f := h.subscribe()
	defer h.unsubscribe(f)
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for {
		batches, err := h.take(f)
		if err != nil {
			return err
		}
		traces, tracesChanged := h.traces.Own()
		for _, events := range batches {
			if err := stream.Send(&replicav1.FollowResponse{Time: timestamppb.New(h.clock.local()), Events: events, Traces: traces}); err != nil {
				return err
			}
		}
		select {
		case <-f.wake:
		case <-tracesChanged:
		case <-beat.C:
		case <-stream.Context().Done():
			return stream.Context().Err()
		}
	}
}

func (h *Hub) subscribe() *follower {
	f := &follower{wake: make(chan struct{}, 1)}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, s := range h.nodes {
		event := &replicav1.Event{Node: s.node, Message: &ocsv1.SyncRequest{Hello: s.hello, Links: s.links, AppliedRevision: s.applied}}
		event.Message.Abilities = s.abilities
		event.Message.Configuration = s.configuration
		f.add(event, proto.Size(event))
	}
	f.bytes = 0 // That is no backlog, however large the fleet.
	h.followers[f] = struct{}{}
	return f
}

func (h *Hub) unsubscribe(f *follower) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.followers, f)
}

// take returns at least one batch, which may be empty.
func (h *Hub) take(f *follower) ([][]*replicav1.Event, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if f.bytes > maxQueuedBytes {
		return nil, status.Error(codes.ResourceExhausted, "the follower is too far behind")
	}
	batches := f.batches
	f.batches = nil
	f.bytes = 0
	if len(batches) == 0 {
		batches = append(batches, nil)
	}
	return batches, nil
}
