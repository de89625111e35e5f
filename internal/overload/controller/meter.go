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
	// flowMemory is how long a client counts after its last request.
	flowMemory = 2 * time.Second
)

// A meter holds what the nodes have measured lately.
type meter struct {
	nodes map[string]*nodeMeter
	flows map[doic.Key]map[*flowMeter]struct{}
}

type nodeMeter struct {
	name       string
	heard      time.Time
	protection ocsv1.Protection
	// busy is the part of its processor time that an agent uses, from 0 to 1.
	busy  float64
	flows map[flowID]*flowMeter
}

type flowID struct {
	key    doic.Key
	client string
}

// A flowMeter is one client's traffic under one key at one node.
type flowMeter struct {
	node                    *nodeMeter
	client, realm, from     string
	algorithm               ocsv1.Algorithm
	seen                    time.Time
	offered, demand, urgent gauge
	latest                  rates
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

	counts := make(map[flowID]*ocsv1.Flow, len(measurement.GetFlows()))
	for _, f := range measurement.GetFlows() {
		id := flowID{api.Key(f.GetKey()), f.GetClient()}
		if counts[id] = f; n.flows[id] == nil {
			m.open(n, id)
		}
	}
	for id, f := range n.flows {
		if f.add(now, counts[id], measurement.GetInterval().AsDuration().Seconds()); now.Sub(f.seen) > flowMemory {
			m.close(n, id)
		}
	}
}

// busy is 0 for a server: its load is its host's, which its own gate looks after.
func busy(node string, m *ocsv1.Measurement) float64 {
	for _, s := range m.GetServers() {
		if m.Load != nil && s.GetName() != node {
			return 1 - float64(min(m.GetLoad().GetValue(), doic.Idle))/doic.Idle
		}
	}
	return 0
}

func (m *meter) open(n *nodeMeter, id flowID) {
	if m.flows[id.key] == nil {
		m.flows[id.key] = map[*flowMeter]struct{}{}
	}
	n.flows[id] = &flowMeter{node: n, client: id.client}
	m.flows[id.key][n.flows[id]] = struct{}{}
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

// troubled reports whether a key shows any sign of overload.
func (m *meter) troubled(key doic.Key) bool {
	for f := range m.flows[key] {
		if f.latest.limited > 0 || f.ownLoad(key) > tooBusy {
			return true
		}
	}
	return false
}

// ownLoad returns how busy the node is, if the key is that of its own peer report.
func (f *flowMeter) ownLoad(key doic.Key) float64 {
	if key.Type == doic.Peer && key.Name == f.node.name {
		return f.node.busy
	}
	return 0
}

// add takes in the counts of one measurement, which are nil if it had none.
func (f *flowMeter) add(now time.Time, counts *ocsv1.Flow, seconds float64) {
	offered, urgent := float64(counts.GetOffered()), float64(counts.GetUrgent())
	demand := offered
	if withheld := counts.GetWithheld(); withheld > 0 && !math.IsInf(withheld, 0) {
		demand += withheld
	}
	if counts != nil {
		f.seen, f.realm, f.from = now, counts.GetClientRealm(), counts.GetFrom()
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
