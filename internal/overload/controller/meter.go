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

// A meter holds what the nodes have measured lately. Each flowMeter is in both tables:
// under its node, and under its key. A key without flows has no entry.
type meter struct {
	nodes map[string]*nodeMeter
	flows map[doic.Key]map[*flowMeter]struct{}
}

// A nodeMeter is what one node has measured.
type nodeMeter struct {
	name        string
	heard       time.Time
	protection  ocsv1.Protection
	knowsCrowds bool
	// busy is the part of its processor time that an agent uses, from 0 to 1.
	busy  float64
	flows map[flowID]*flowMeter
	// overloadedKeys holds the keys that showed a sign of overload in its last measurement.
	overloadedKeys []doic.Key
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
	// The first four fields are read for every flow in every measurement, so they stand together.
	// counted is the number of the node's last measurement that had counts of this flow.
	counted uint64
	// spanned is set if the last counts spanned several measurements, as those of a slow flow
	// may. A measurement without counts then does not mean that there were no requests.
	spanned bool
	// awaited is the seconds since the last counts that the gauges have not been told of.
	awaited float64
	// seen is when the last counts came.
	seen time.Time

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
	r.offered += other.offered
	r.served += other.served
	r.limited += other.limited
	r.waiting += other.waiting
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
	n.heard = now
	n.protection = measurement.GetProtection()
	n.busy = busy(node, measurement)
	n.knowsCrowds = measurement.GetKnowsCrowds()

	seconds := measurement.GetInterval().AsDuration().Seconds()
	n.measurements++
	n.overloadedKeys = n.overloadedKeys[:0]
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
		if f.latest.limited > 0 || f.ownLoad(id.key) > maxBusy {
			n.overloadedKeys = append(n.overloadedKeys, id.key)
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

// busy returns the part of its processor time that an agent uses. It is 0 for a node that
// is itself the server, which its own limiter protects.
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
	silence := zeroGauge(n.age)
	f.offered = silence
	f.demand = silence
	f.urgent = silence
	n.flows[id] = f
	m.flows[id.key][f] = struct{}{}
	return f
}

func (m *meter) close(n *nodeMeter, id flowID) {
	delete(m.flows[id.key], n.flows[id])
	if len(m.flows[id.key]) == 0 {
		delete(m.flows, id.key)
	}
	delete(n.flows, id)
}

// expire forgets the nodes that have gone silent.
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
	f.seen = now
	f.realm = counts.GetClientRealm()
	f.from = counts.GetFrom()
	f.spanned = counts.GetSpanMillis() > 0
	f.awaited = 0
	if f.spanned {
		seconds = float64(counts.GetSpanMillis()) / 1000
	}
	f.add(counts, seconds)
}

// miss takes in a measurement without counts of the flow. That counts as no requests,
// but for a spanned flow only once the longest span has passed.
func (f *flowMeter) miss(seconds float64) {
	f.awaited += seconds
	if !f.spanned || f.awaited > api.MaxSpan.Seconds()-seconds/2 {
		f.add(nil, f.awaited)
		f.spanned = false
		f.awaited = 0
	}
}

func (f *flowMeter) add(counts *ocsv1.Flow, seconds float64) {
	offered := float64(counts.GetOffered())
	urgent := float64(counts.GetUrgent())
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
