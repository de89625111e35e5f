package server

import (
	"context"
	"errors"
	"io"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/auth"
	"github.com/ocsd-project/ocsd/server/internal/exchange"
	"github.com/ocsd-project/ocsd/server/internal/frontend"
)

// maxPromptNodes is how many nodes may confirm an update at once. A confirmation costs as
// much as the update, and in a larger fleet would hold up the nodes that still lack it.
const maxPromptNodes = 200

type nodeService struct {
	ocsv1.UnimplementedNodeServiceServer
	*Server
	frontEnds *frontend.Pool
}

func (s *nodeService) Sync(stream ocsv1.NodeService_SyncServer) error {
	if err := s.nodes.take(s.limits.nodes, "nodes on one replica"); err != nil {
		return err
	}
	defer s.nodes.release()
	first, err := stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	name, err := checkHello(first.GetHello())
	if err != nil {
		return err
	}
	if err := auth.CheckNode(stream.Context(), name); err != nil {
		return err
	}
	if err := s.Ready(); err != nil {
		return err
	}

	ctx, cancel := context.WithCancelCause(stream.Context())
	defer cancel(nil)
	// The goroutine ends with the stream, which ends when this call returns.
	go func() {
		node := s.hub.Open(name)
		defer node.Close()
		s.log.Info("node connected", "node", name, "version", first.GetHello().GetVersion())
		defer s.log.Info("node disconnected", "node", name)
		cancel(s.listen(ctx, stream, name, node, first))
	}()
	baselines := s.baselines.All(s.clock.Now())
	return s.feedWithTraces(ctx, s.traces, func(message *ocsv1.SyncResponse) error {
		if message.GetSnapshot() {
			message.TakesSpans = true
			message.Baselines = baselines
			baselines = nil
		}
		message.ConfirmLater = s.nodes.used.Load() > maxPromptNodes
		return stream.Send(message)
	})
}

// listen takes in what a node says, for as long as its stream lasts.
func (s *Server) listen(ctx context.Context, stream ocsv1.NodeService_SyncServer, name string, node *exchange.Stream, message *ocsv1.SyncRequest) (err error) {
	for {
		s.accept(name, message)
		node.Publish(message)
		message, err = stream.Recv()
		switch {
		case errors.Is(err, io.EOF): // It has no more to say, and goes on listening.
			<-ctx.Done()
			return nil
		case err != nil:
			return err
		case message.GetHello() != nil:
			return api.Invalid("hello", "only the first message may have one")
		}
	}
}

func checkHello(hello *ocsv1.Hello) (name string, err error) {
	if hello == nil {
		return "", api.Invalid("hello", "the first message must have one")
	}
	if name, err = doic.ParseName(hello.GetNode()); err != nil {
		return "", api.Invalid("hello.node", "%v", err)
	}
	if err := api.CheckText(hello.GetRealm(), maxNameBytes); err != nil {
		return "", api.Invalid("hello.realm", "%v", err)
	}
	if err := api.CheckText(hello.GetVersion(), maxNameBytes); err != nil {
		return "", api.Invalid("hello.version", "%v", err)
	}
	return name, nil
}

// accept queues what a node's message has for the store. It leaves in the
// message what the fleet and the controller may believe.
func (s *Server) accept(node string, message *ocsv1.SyncRequest) {
	now := s.clock.Now()
	if highest := message.GetHello().GetHighestSequence(); highest > 0 {
		s.raiseSequence(highest, now)
	}
	for _, stale := range message.GetStale() {
		s.reissue(stale, now)
	}
	for _, learned := range message.GetLearned() {
		s.learn(node, learned, message.GetTime(), now)
	}
	message.Stale = nil
	message.Learned = nil
	if proto.Size(message.GetConfiguration()) > maxConfigurationBytes {
		message.Configuration = nil
		s.metrics.drop(droppedInvalid)
	}
	if m := message.GetMeasurement(); m != nil {
		m.Flows = slices.DeleteFunc(m.Flows, func(f *ocsv1.Flow) bool { return !s.plausible(node, f) })
	}
}

// plausible reports whether the controller may be given a flow. It keeps a node from causing
// a report on a malformed name, one too large to store, or a peer report on another node.
func (s *Server) plausible(node string, flow *ocsv1.Flow) bool {
	key, err := api.ParseKey(flow.GetKey())
	const absurd = 1e15
	switch {
	case err != nil, !(0 <= flow.GetWithheld() && flow.GetWithheld() < absurd),
		flow.GetClient() == "", max(len(flow.GetClient()), len(flow.GetClientRealm()), len(flow.GetFrom())) > maxNameBytes:
		s.metrics.drop(droppedInvalid)
	case key.Type == doic.Peer && key.Name != node:
		s.metrics.drop(droppedForeign)
	default:
		return true
	}
	return false
}
