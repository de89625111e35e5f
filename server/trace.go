package server

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/auth"
	"github.com/ocsd-project/ocsd/server/internal/tracing"
	"github.com/ocsd-project/ocsd/store"
)

// traceInterval is how often an operator is sent the lines that have come.
const traceInterval = 100 * time.Millisecond

var errTooManyTraces = errLimit(tracing.MaxTraces, "traces")

type traceService struct {
	ocsv1.UnimplementedTraceServiceServer
	*Server
}

func (s *traceService) Trace(request *ocsv1.TraceRequest, stream ocsv1.TraceService_TraceServer) error {
	duration, err := api.CheckTrace(request)
	if err != nil {
		return err
	}
	if running, _ := s.traces.All(); len(running.GetTraces()) >= tracing.MaxTraces {
		return errTooManyTraces // The history notes only those that run.
	}
	ctx := stream.Context()
	if err := s.recordTrace(ctx, request, duration); err != nil {
		return err
	}
	trace, err := s.traces.Start(request.GetFilter())
	if err != nil {
		return errTooManyTraces
	}
	// A caller that stops reading blocks Send, and must not keep the nodes tracing.
	ctx, cancel := context.WithTimeout(ctx, duration)
	defer cancel()
	context.AfterFunc(ctx, func() { s.traces.Stop(trace) })

	if err := stream.Send(&ocsv1.TraceResponse{Start: s.awaitTracing(ctx, trace)}); err != nil {
		return err
	}
	sent := time.Now()
	for running := true; running; {
		running = wait.For(ctx, traceInterval)
		if response := trace.Take(); len(response.GetLines()) > 0 || response.GetSkipped() > 0 || time.Since(sent) >= api.Heartbeat {
			if err := stream.Send(response); err != nil {
				return err
			}
			sent = time.Now()
		}
	}
	return stream.Context().Err()
}

// recordTrace notes who traced when, and not whom. Its entry has no receipt either,
// since the digest of a request would give an IMSI away to a search.
func (s *traceService) recordTrace(ctx context.Context, request *ocsv1.TraceRequest, duration time.Duration) error {
	filter := request.GetFilter()
	var parts []string
	reason := request.GetReason()
	for _, secret := range []struct{ text, noun string }{{filter.GetSession(), "session"}, {filter.GetSubscriber(), "subscriber"}} {
		if secret.text != "" {
			parts = append(parts, "a "+secret.noun)
			reason = strings.ReplaceAll(reason, secret.text, "["+secret.noun+"]")
		}
	}
	if filter.GetPeer() != "" {
		parts = append(parts, "peer "+filter.GetPeer())
	}
	change := &ocsv1.Change{
		Time: timestamppb.New(s.clock.Now()), Author: auth.Caller(ctx), Action: "trace",
		Detail: fmt.Sprintf("%s, for %s", strings.Join(parts, " and "), duration), Reason: reason,
	}
	_, err := s.store.Update(ctx, func(tx *store.Tx) error {
		tx.Record(change, &store.Receipt{})
		return nil
	})
	if err == nil {
		leader.LogChange(s.log, change)
	}
	return err
}

// awaitTracing gives the nodes that can trace a moment to confirm.
func (s *traceService) awaitTracing(ctx context.Context, trace *tracing.Trace) *ocsv1.TraceStart {
	ctx, cancel := context.WithTimeout(ctx, confirmationWait)
	defer cancel()
	nodes := s.fleet.Abilities(s.config.Clock())
	start := &ocsv1.TraceStart{Nodes: uint32(len(nodes))}
	for _, node := range slices.Sorted(maps.Keys(nodes)) {
		for nodes[node].GetTraces() && !trace.Confirmed(node) && ctx.Err() == nil {
			wait.For(ctx, 5*time.Millisecond)
		}
		if !trace.Confirmed(node) {
			start.NodesMissing = append(start.NodesMissing, node)
		}
	}
	return start
}

// A traceFeed keeps one node told of the running traces.
type traceFeed struct {
	sent    *ocsv1.RunningTraces
	changed <-chan struct{}
}

func (f *traceFeed) update(registry *tracing.Registry, send func(*ocsv1.SyncResponse) error) error {
	var running *ocsv1.RunningTraces
	running, f.changed = registry.All()
	if running == f.sent {
		return nil
	}
	f.sent = running
	return send(&ocsv1.SyncResponse{Traces: &ocsv1.RunningTraces{Traces: running.GetTraces()}})
}
