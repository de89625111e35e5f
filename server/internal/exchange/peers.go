package exchange

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/ocsd-project/ocsd/internal/overload/leader"
	"github.com/ocsd-project/ocsd/internal/process/dial"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/server/internal/replicav1"
	"github.com/ocsd-project/ocsd/server/internal/tracing"
)

const (
	redialInterval  = 250 * time.Millisecond
	silence         = 2 * time.Second
	maxMessageBytes = 16 << 20
)

var errSilent = errors.New("it has gone silent")

// Peers follows the other replicas.
type Peers struct {
	// Replicas lists them.
	Replicas func() []*ocsv1.Replica
	// Older lists those of them that were registered before this one.
	Older       func() []*ocsv1.Replica
	Credentials credentials.TransportCredentials
	Sink        Sink
	Clock       *Clock
	Log         *slog.Logger
	// Traces is told of those that run at the others.
	Traces *tracing.Registry

	unheard atomic.Int64
	// timed is set once an older replica has told its time, or there was none.
	timed atomic.Bool
}

type peerID struct{ name, address string }

// Unheard counts the replicas that are registered but cannot be followed.
func (p *Peers) Unheard() int { return int(p.unheard.Load()) }

// KnowsTime reports whether the clock has been compared with that of an older
// replica, or there was none. Call it only once the replicas are listed.
func (p *Peers) KnowsTime() bool {
	if !p.timed.Load() && len(p.Older()) == 0 {
		p.timed.Store(true)
	}
	return p.timed.Load()
}

// Run follows the replicas as they come and go, until ctx ends.
func (p *Peers) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	following := map[peerID]context.CancelFunc{}
	tick := time.NewTicker(redialInterval)
	defer tick.Stop()
	for {
		listed := map[peerID]bool{}
		for _, r := range p.Replicas() {
			id := peerID{r.GetName(), r.GetAddress()}
			listed[id] = true
			if following[id] == nil {
				peerCtx, cancel := context.WithCancel(ctx)
				following[id] = cancel
				running.Go(func() { p.keepFollowing(peerCtx, id) })
			}
		}
		for id, cancel := range following {
			if !listed[id] {
				cancel()
				delete(following, id)
				p.Log.Info("replica left", "replica", id.name)
			}
		}
		select {
		case now := <-tick.C:
			p.Clock.forget(now)
		case <-ctx.Done():
			return
		}
	}
}

func (p *Peers) keepFollowing(ctx context.Context, id peerID) {
	log := p.Log.With("replica", id.name, "address", id.address)
	p.unheard.Add(1)
	defer p.unheard.Add(-1)
	for warned := false; ; {
		heard, err := p.follow(ctx, id, log)
		if !wait.For(ctx, redialInterval) {
			return
		}
		if heard || !warned {
			log.Warn("cannot follow replica: its nodes' measurements are missed here", "error", err)
			warned = true
		}
	}
}

// follow reads one stream, on a connection of its own, until it fails.
func (p *Peers) follow(ctx context.Context, id peerID, log *slog.Logger) (heard bool, err error) {
	if err := dial.AwaitName(ctx, silence, id.address); err != nil {
		return false, err
	}
	conn, err := grpc.NewClient("passthrough:///"+id.address,
		grpc.WithTransportCredentials(p.Credentials), grpc.WithNoProxy(), grpc.WithContextDialer(dial.TCP))
	if err != nil {
		return false, err
	}
	defer conn.Close()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer p.Traces.Follow(id.name, nil)
	opened := time.Now()
	watchdog := time.AfterFunc(silence, func() { cancel(errSilent) })
	defer watchdog.Stop()
	stream, err := replicav1.NewReplicaServiceClient(conn).Follow(ctx, &replicav1.FollowRequest{}, grpc.MaxCallRecvMsgSize(maxMessageBytes))
	for plausible := true; err == nil; {
		var response *replicav1.FollowResponse
		if response, err = stream.Recv(); err != nil {
			break
		}
		watchdog.Reset(silence)
		p.compareClocks(id, response.GetTime().AsTime(), time.Since(opened) < silence, log)
		if !heard {
			heard = true
			log.Info("following replica")
			p.unheard.Add(-1)
			defer p.unheard.Add(1)
		}
		if !p.Clock.observe(id.name, response.GetTime().AsTime()) && plausible {
			plausible = false
			log.Warn("the replica's clock is too far ahead of ours", "limit", leader.MaxSkew)
		}
		p.Traces.Follow(id.name, response.GetTraces())
		for _, event := range response.GetEvents() {
			p.Sink(id.name, event.GetNode(), event.GetMessage())
		}
	}
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return heard, err
}

// compareClocks takes the time of an older replica that is far from ours, since the
// stored times are in it. Delay makes a time look early, so an earlier time is taken
// only from a message that is known to be fresh.
func (p *Peers) compareClocks(id peerID, theirs time.Time, fresh bool, log *slog.Logger) {
	by := theirs.Sub(p.Clock.local())
	far := by > leader.MaxSkew || fresh && by < -leader.MaxSkew
	if !far && p.timed.Load() {
		return
	}
	if !slices.ContainsFunc(p.Older(), func(r *ocsv1.Replica) bool { return id == peerID{r.GetName(), r.GetAddress()} }) {
		return
	}
	if far {
		p.Clock.adopt(theirs)
		log.Warn("our clock is far from that of an older replica, whose time we take", "by", by.Round(tolerance))
	}
	p.timed.Store(true)
}
