package sdk

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/process/dial"
	"github.com/ocsd-project/ocsd/internal/process/version"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// silence is how long a quiet replica is waited for.
	silence = 3 * api.Heartbeat
	// minUpdateGap batches the updates, should a server renumber every answer.
	minUpdateGap = 10 * time.Millisecond

	minRetry = 50 * time.Millisecond
	maxRetry = time.Second
)

var errSilent = errors.New("ocsd has gone silent")

type syncStream = ocsv1.NodeService_SyncClient

// Run keeps the node in step with ocsd until ctx ends, and then returns nil. It
// moves between the endpoints and retries by itself, so it fails only if they are
// malformed. The node works all the while, on the last state that it had.
func (n *Node) Run(ctx context.Context, c Connection) error {
	if _, err := c.addresses(); err != nil {
		return err
	}
	if !c.Proxy {
		dial.Prefetch(c.Endpoints...)
	}
	var expiry sync.WaitGroup
	defer expiry.Wait()
	expiry.Go(func() { n.expireOverrides(ctx) })
	delay := minRetry
	failures := 0
	// Starting anywhere spreads a fleet over the replicas.
	for i := rand.IntN(len(c.Endpoints)); ; i = (i + 1) % len(c.Endpoints) {
		one := c
		one.Endpoints = c.Endpoints[i : i+1]
		err := n.sync(ctx, one)
		n.endTraces()
		if n.connected.Swap(false) {
			delay = minRetry
			failures = 0
		}
		if ctx.Err() != nil {
			return nil // This is how Run ends.
		}
		failures++
		if failures <= len(c.Endpoints) {
			n.log.Warn("no connection to ocsd; going on with the last reports", "endpoint", c.Endpoints[i], "error", err)
		} else {
			delay = min(2*delay, maxRetry)
		}
		if failures == len(c.Endpoints) {
			n.startWithoutOcsd()
		}
		if !wait.For(ctx, delay/2+rand.N(delay/2)) {
			return nil
		}
	}
}

// sync runs one stream to one replica, and returns why it ended.
func (n *Node) sync(ctx context.Context, c Connection) error {
	if !c.Proxy { // A proxy looks the name up itself.
		if err := dial.AwaitName(ctx, silence, c.Endpoints...); err != nil {
			return err
		}
	}
	conn, err := Dial(c)
	if err != nil {
		return err
	}
	defer conn.Close()
	var sender sync.WaitGroup
	defer sender.Wait()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(silence, func() { cancel(errSilent) })
	defer watchdog.Stop()

	stream, err := ocsv1.NewNodeServiceClient(conn).Sync(ctx)
	if err != nil {
		return errors.Join(context.Cause(ctx), err)
	}
	hello := n.hello(time.Now())
	sender.Go(func() { n.send(ctx, stream, hello) })
	for {
		message, err := stream.Recv()
		if err != nil {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			return err
		}
		watchdog.Reset(silence)
		n.Apply(time.Now(), message)
		if !message.GetMore() && !n.connected.Swap(true) {
			n.log.Info("connected to ocsd", "endpoint", c.Endpoints[0], "revision", message.GetRevision())
		}
	}
}

// hello starts a stream afresh. Traffic from before it is too old to report.
func (n *Node) hello(now time.Time) *ocsv1.SyncRequest {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.partial = nil
	n.takesSpans = false
	n.measure(now)
	for id := range n.outbox.unconfirmed {
		n.outbox.unconfirmed[id] = time.Time{}
	}
	n.revision = 0
	n.outbox.configurationChanged = true
	return &ocsv1.SyncRequest{
		Hello: &ocsv1.Hello{Node: n.self.canonical, Realm: n.self.realm, Version: version.String(), HighestSequence: n.highest},
		Links: n.outbox.links,
	}
}

// send feeds the stream until it fails. Recv then tells why.
//
// Updates go at once, but at least minUpdateGap apart. A measurement goes on each tick,
// unless the node is idle: then one goes for each heartbeat, or to confirm a revision.
func (n *Node) send(ctx context.Context, stream syncStream, message *ocsv1.SyncRequest) {
	ticker := time.NewTicker(api.MeasurementInterval)
	defer ticker.Stop()
	var measured time.Time
	var confirmed int64 // the last revision that ocsd was told of
	updates := n.updates
	var gap <-chan time.Time
	for message == nil || stream.Send(n.sendable(message)) == nil {
		if message != nil {
			confirmed = message.GetAppliedRevision()
		}
		message = nil
		select {
		case <-ctx.Done():
			return
		case <-gap:
			updates = n.updates
		case <-updates:
			n.mu.Lock()
			message = n.takeUpdates(time.Now())
			n.mu.Unlock()
			updates = nil
			gap = time.After(minUpdateGap)
		case <-ticker.C:
			now := time.Now()
			polled := n.Poll(now)
			if !idle(polled) {
				message = polled
				measured = time.Time{} // The first idle one after it is sent too.
			} else if polled.GetAppliedRevision() != confirmed || now.Sub(measured) >= api.Heartbeat-api.MeasurementInterval/2 {
				message = polled
				measured = now
			}
		}
	}
}

// idle reports whether a message has nothing but its time and revision.
func idle(m *ocsv1.SyncRequest) bool {
	return m.GetLinks() == nil && m.GetAbilities() == nil && m.GetConfiguration() == nil && len(m.GetTraced()) == 0 &&
		len(m.GetLearned())+len(m.GetStale())+len(m.GetFilterCounts())+
			len(m.GetMeasurement().GetFlows())+len(m.GetMeasurement().GetServers())+len(m.GetMeasurement().GetOutcomes()) == 0
}
