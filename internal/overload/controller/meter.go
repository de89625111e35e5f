package controller

import (
	"math"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// window is how long a node may send no measurement before it is taken to
	// carry no traffic.
	window = time.Second
	// flowMemory is how long a client counts after its last request: as long as that
	// request is in its gauges.
	flowMemory = gaugeReadings * api.MeasurementInterval
)

// A meter holds what the nodes have measured lately.
type meter struct {
	nodes map[string]*nodeMeter
	flows map[doic.Key]map[*flowMeter]struct{}
}

type nodeMeter struct {
	name        string
	heard       time.Time
	protection  ocsv1.Protection
	knowsCrowds bool
	// busy is the part of its processor time that an agent uses, from 0 to 1.
	busy  float64
	flows map[flowID]*flowMeter
	// troubled holds the keys that showed a sign of overload in its last measurement.
	troubled []doic.Key
	// measurements counts those that it has sent, and age is the seconds that they cover.
	measurements uint64
	age          float64
}

type flowID struct {
	key    doic.Key
	client string
}

// A flowMeter is one client's traffic under one key at one node.
type flowMeter struct {
	// These come first because every measurement reads them, of every flow. counted is the
	// number of the last measurement that had counts. spanned is set while the node may
	// be keeping counts, and awaited is for how many seconds it has.
	counted uint64
	spanned bool
	awaited float64
	seen    time.Time

	node                    *nodeMeter
	client, realm, from     string
	algorithm               ocsv1.Algorithm
	latest                  rates
	offered, demand, urgent gauge
}

// rates are in requests a second, during one measurement.
type rates struct {
	offered, served, limited float64
	waiting                  float64 // seconds of latency a second
}

func (r *rates) add(other rates) {
	*r = rates{r.offered + other.offered, r.served + other.served, r.limited + other.limited, r.waiting + other.waiting}
}

func newMeter() meter {
	return meter{map[string]*nodeMeter{}, map[doic.Key]map[*flowMeter]struct{}{}}
}

func (m *meter) add(now time.Time, node string, measurement *ocsv1.Measurement) {
	n := m.nodes[node]
	if n == nil {
		n = &nodeMeter{name: node, flows: map[flowID]*flowMeter{}}
		m.nodes[node] = n
	}
	n.heard, n.protection, n.busy = now, measurement.GetProtection(), busy(node, measurement)
	n.knowsCrowds = measurement.GetKnowsCrowds()

	seconds := measurement.GetInterval().AsDuration().Seconds()
	n.measurements++
	n.troubled = n.troubled[:0]
	for _, counts := range measurement.GetFlows() {
		id := flowID{api.Key(counts.GetKey()), counts.GetClient()}
		f := n.flows[id]
		if f == nil {
			f = m.open(n, id)
		}
		if f.counted != n.measurements {
			f.counted = n.measurements
			f.count(now, counts, seconds)
		}
		if f.latest.limited > 0 || f.ownLoad(id.key) > tooBusy {
			n.troubled = append(n.troubled, id.key)
		}
	}
	for id, f := range n.flows {
		if f.counted == n.measurements {
			continue
		}
		f.miss(seconds)
		if now.Sub(f.seen) > flowMemory {
			m.close(n, id)
		}
	}
	n.age += seconds
}

// busy is 0 for a server: its load is its host's, which its own limiter looks after.
func busy(node string, m *ocsv1.Measurement) float64 {
	for _, s := range m.GetServers() {
		if m.Load != nil && s.GetName() != node {
			return 1 - float64(min(m.GetLoad().GetValue(), doic.Idle))/doic.Idle
		}
	}
	return 0
}

func (m *meter) open(n *nodeMeter, id flowID) *flowMeter {
	if m.flows[id.key] == nil {
		m.flows[id.key] = map[*flowMeter]struct{}{}
	}
	f := &flowMeter{node: n, client: id.client}
	// The node has been measuring, and the flow was silent. Without that, a client that
	// sends seldom would seem to send a request in every measurement.
	silence := gaugeOfSilence(n.age)
	f.offered, f.demand, f.urgent = silence, silence, silence
	n.flows[id] = f
	m.flows[id.key][f] = struct{}{}
	return f
}

func (m *meter) close(n *nodeMeter, id flowID) {
	if delete(m.flows[id.key], n.flows[id]); len(m.flows[id.key]) == 0 {
		delete(m.flows, id.key)
	}
	delete(n.flows, id)
}

func (m *meter) expire(now time.Time) {
	for name, n := range m.nodes {
		if now.Sub(n.heard) > window {
			for id := range n.flows {
				m.close(n, id)
			}
			delete(m.nodes, name)
		}
	}
}

// ownLoad returns how busy the node is, if the key is that of its own peer report.
func (f *flowMeter) ownLoad(key doic.Key) float64 {
	if key.Type == doic.Peer && key.Name == f.node.name {
		return f.node.busy
	}
	return 0
}

// count takes in the counts of a measurement that covers some seconds.
func (f *flowMeter) count(now time.Time, counts *ocsv1.Flow, seconds float64) {
	f.seen, f.realm, f.from = now, counts.GetClientRealm(), counts.GetFrom()
	f.spanned, f.awaited = counts.GetSpanMillis() > 0, 0
	if f.spanned {
		seconds = float64(counts.GetSpanMillis()) / 1000
	}
	f.add(counts, seconds)
}

// miss takes in a measurement without counts. There were none, unless they may yet come.
func (f *flowMeter) miss(seconds float64) {
	f.awaited += seconds
	if !f.spanned || f.awaited > api.MaxSpan.Seconds()-seconds/2 {
		f.add(nil, f.awaited)
		f.spanned, f.awaited = false, 0
	}
}

func (f *flowMeter) add(counts *ocsv1.Flow, seconds float64) {
	offered, urgent := float64(counts.GetOffered()), float64(counts.GetUrgent())
	demand := offered
	if withheld := counts.GetWithheld(); withheld > 0 && !math.IsInf(withheld, 0) {
		demand += withheld
	}
	if offered > 0 {
		f.algorithm = counts.GetAlgorithm()
	}
	f.offered.add(reading{offered, offered, seconds})
	f.urgent.add(reading{urgent, urgent, seconds})
	f.demand.add(reading{demand, demand * demand / max(offered, 1), seconds})
	f.latest = rates{
		offered: offered / seconds,
		served:  float64(counts.GetServed()) / seconds,
		limited: float64(counts.GetLimited()) / seconds,
		waiting: counts.GetTotalLatency().AsDuration().Seconds() / seconds,
	}
}
