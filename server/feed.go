package server

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/tracing"
	"github.com/ocsd-project/ocsd/store"
)

// A message is closed once it has this size, well below gRPC's usual 4 MiB.
const chunkBytes = 512 << 10

// feed sends a snapshot and then the changes, until ctx ends or the replica is
// no longer ready. While send blocks nothing queues up: the next update covers
// all that was missed.
func (s *Server) feed(ctx context.Context, send func(*ocsv1.SyncResponse) error) error {
	return s.feedWithTraces(ctx, nil, send)
}

// feedWithTraces also sends the traces that run in a registry, unless that is nil. They
// go between two updates, never within one.
func (s *Server) feedWithTraces(ctx context.Context, registry *tracing.Registry, send func(*ocsv1.SyncResponse) error) error {
	// A node that comes from another replica must not be taken back in time.
	if err := s.store.Sync(ctx); err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	beat := time.NewTicker(api.Heartbeat)
	defer beat.Stop()
	var traces traceFeed
	for cursor := s.store.Follow(); ; {
		delta, more := cursor.Next()
		if err := s.sendDelta(delta, send); err != nil {
			return err
		}
		if registry != nil {
			if err := traces.update(registry, send); err != nil {
				return err
			}
		}
		select {
		case <-traces.changed:
		case <-more:
			beat.Reset(api.Heartbeat)
		case <-beat.C:
			if err := s.Ready(); err != nil {
				return err
			}
			if err := send(&ocsv1.SyncResponse{}); err != nil {
				return err
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (s *Server) sendDelta(delta *store.Delta, send func(*ocsv1.SyncResponse) error) error {
	if delta == nil {
		return nil
	}
	if delta.Snapshot {
		s.metrics.snapshots.Inc()
	}
	chunks := chunksOf(delta)
	for i, chunk := range chunks {
		chunk.Snapshot = delta.Snapshot && i == 0
		chunk.More = i < len(chunks)-1
		chunk.KnowsOverrides = chunk.Snapshot
		now := s.clock.Now()
		chunk.Revision = delta.Revision
		chunk.Time = timestamppb.New(now)
		for j, learned := range chunk.Learned { // A node keeps the first expiry that it is told.
			chunk.Learned[j] = leader.InPresent(learned, now)
		}
		if err := send(chunk); err != nil {
			return err
		}
	}
	return nil
}

// chunksOf splits a delta into messages of about chunkBytes. It returns at least one.
func chunksOf(delta *store.Delta) []*ocsv1.SyncResponse {
	c := chunker{chunks: []*ocsv1.SyncResponse{{}}}
	for key, report := range delta.Reports {
		if m := c.chunkFor(report, key.Name); report == nil {
			m.RemovedReports = append(m.RemovedReports, api.ProtoKey(key))
		} else {
			m.Reports = append(m.Reports, report)
		}
	}
	for _, learned := range delta.Learned {
		if learned != nil { // Nodes forget them by themselves.
			m := c.chunkFor(learned, "")
			m.Learned = append(m.Learned, learned)
		}
	}
	for key, policy := range delta.Policies {
		if m := c.chunkFor(policy, key.Name); policy == nil {
			m.RemovedPolicies = append(m.RemovedPolicies, api.ProtoKey(key))
		} else {
			m.Policies = append(m.Policies, policy)
		}
	}
	for name, set := range delta.RuleSets {
		if m := c.chunkFor(set, name); set == nil {
			m.RemovedRuleSets = append(m.RemovedRuleSets, name)
		} else {
			m.RuleSets = append(m.RuleSets, set)
		}
	}
	for id, override := range delta.Overrides {
		if m := c.chunkFor(override, id.Name); override == nil {
			m.RemovedOverrides = append(m.RemovedOverrides, id.Proto())
		} else {
			m.Overrides = append(m.Overrides, override)
		}
	}
	return c.chunks
}

type chunker struct {
	chunks []*ocsv1.SyncResponse
	bytes  int
}

// chunkFor returns the message into which a record, or the name of a removed one, goes.
func (c *chunker) chunkFor(record proto.Message, name string) *ocsv1.SyncResponse {
	if c.bytes >= chunkBytes {
		c.chunks = append(c.chunks, &ocsv1.SyncResponse{})
		c.bytes = 0
	}
	const framing = 16
	c.bytes += max(proto.Size(record), len(name)) + framing
	return c.chunks[len(c.chunks)-1]
}
