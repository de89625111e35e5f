package sdk

import (
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxBaselines keeps the baselines' part of a message under 600 KB, even with the longest names.
	maxBaselines = 1024
	// A limiter with fewer answers a second than minBaselineRate has no baseline worth sharing.
	minBaselineRate = 1
)

// measureLimiters adds to a measurement how each next hop has coped, and now and then
// what the limiters have learned. mu is held.
func (n *Node) measureLimiters(now time.Time, m *ocsv1.Measurement) {
	withBaselines := now.Sub(n.baselinesSent).Abs() >= api.BaselineInterval
	if withBaselines {
		n.baselinesSent = now
	}
	clock := n.clock(now)
	for p := range n.peers.All() {
		measured := p.hop.Measure(clock)
		if p.canonical == "" {
			continue
		}
		m.Servers = append(m.Servers, p.serverLoads(clock, measured)...)
		if load := p.unprotected.take(p); load != nil {
			m.Servers = append(m.Servers, load)
		}
		for _, l := range measured {
			if withBaselines && l.Rate >= minBaselineRate && l.Key != (limiter.Key{}) && len(m.Baselines) < maxBaselines {
				m.Baselines = append(m.Baselines, protoBaseline(p.canonical, l))
			}
		}
	}
}

// serverLoads sums a peer's limiters by application.
func (p *Peer) serverLoads(now time.Duration, measured []limiter.Measurement) (loads []*ocsv1.ServerLoad) {
	var applications []doic.Application
	byApplication := map[doic.Application][]limiter.Measurement{}
	for _, l := range measured {
		app := l.Key.Target.Application
		if byApplication[app] == nil {
			applications = append(applications, app)
		}
		byApplication[app] = append(byApplication[app], l)
	}
	for _, app := range applications {
		load := sumLimiters(byApplication[app])
		load.Name = p.canonical
		load.Realm = p.realm
		load.ApplicationId = uint32(app)
		load.Direct = p.direct.Load()
		load.Load = optionalLoad(p.currentLoad(now))
		loads = append(loads, load)
	}
	return loads
}

func sumLimiters(measured []limiter.Measurement) *ocsv1.ServerLoad {
	load := new(ocsv1.ServerLoad)
	var latency, baseline time.Duration
	for _, l := range measured {
		load.Sent += l.Sent
		load.Limited += l.Limited
		load.Answered += l.Answered
		load.Busy += l.Busy
		load.TimedOut += l.TimedOut
		load.InFlight += uint32(max(0, l.InFlight))
		load.Limit += l.Window
		latency += l.Latency
		baseline += l.Baseline * time.Duration(l.Answered)
	}
	answers := time.Duration(max(load.GetAnswered(), 1))
	load.Latency = durationpb.New(latency / answers)
	load.Baseline = durationpb.New(baseline / answers)
	return load
}

func protoBaseline(peer string, l limiter.Measurement) *ocsv1.Baseline {
	return &ocsv1.Baseline{
		Peer: peer, Target: api.ProtoKey(l.Key.Target), CommandCode: l.Key.Command,
		Latency: durationpb.New(l.Baseline), Deviation: durationpb.New(l.Deviation), Loss: l.Loss, Rate: l.Rate,
	}
}
