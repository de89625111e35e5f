//go:build cluster

package cluster

import (
	"context"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	serverName      = "hss1.example.net"
	trafficInterval = 50 * time.Millisecond
)

// traffic is one server, and a DOIC client at each bridge. The clients name the
// server, so no report makes a bridge refuse them.
type traffic struct {
	now     func() time.Duration
	server  *rig.Peer
	clients map[string]*rig.Peer // by bridge

	mu        sync.Mutex
	exchanges []exchange
	latest    map[viewpoint]rig.Report
	highest   uint64 // sequence number
}

func applications() []uint32 { return slices.AppendSeq(slices.Clone(contested), maps.Keys(lasting)) }

func newPeer(t *testing.T, name string) *rig.Peer {
	p := rig.NewPeer(t, name)
	p.Applications = applications()
	return p
}

// run asks about every report, again and again, until ctx ends.
func (tr *traffic) run(ctx context.Context, bridge string) {
	client, features := tr.clients[bridge], rig.Features{Vector: rig.FeatureLoss}.AVP()
	pending, sent := map[uint32]uint32{}, time.Now()
	for ; ctx.Err() == nil || len(pending) > 0 && time.Since(sent) < rig.Patience; time.Sleep(trafficInterval) {
		for _, answer := range client.Strays() {
			report, _ := answer.Report(rig.HostReport)
			tr.record(exchange{bridge, pending[answer.HopByHop()], tr.now(), answer.Result(), report})
			delete(pending, answer.HopByHop())
		}
		tr.server.Requests() // It would keep them all.
		if ctx.Err() != nil {
			continue
		}
		var batch []byte
		for _, application := range client.Applications {
			request := client.RequestOf(application, wire.CmdUpdateLocation, rig.ToHost(serverName), features)
			pending[request.HopByHop()], batch = application, append(batch, request.Message...)
		}
		client.Send(batch)
		sent = time.Now()
	}
	for _, application := range pending {
		tr.record(exchange{bridge: bridge, application: application, at: tr.now()})
	}
}

func (tr *traffic) record(e exchange) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.exchanges, tr.latest[viewpoint{e.bridge, e.application}] = append(tr.exchanges, e), e.report
	tr.highest = max(tr.highest, e.report.Sequence)
}

func (tr *traffic) highestSequence() uint64 {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return tr.highest
}

// await waits until the latest answer about each lasting report, at each bridge,
// meets a condition.
func (tr *traffic) await(t *testing.T, what string, holds func(rig.Report) bool) {
	t.Helper()
	rig.Await(t, what, func() bool {
		tr.mu.Lock()
		defer tr.mu.Unlock()
		for bridge := range tr.clients {
			for application := range lasting {
				if !holds(tr.latest[viewpoint{bridge, application}]) {
					return false
				}
			}
		}
		return true
	})
}
