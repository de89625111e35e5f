package control

import (
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// window is how far back measurements count. A node that has sent none in that
	// time is taken to carry no traffic.
	window = time.Second
	// maxSamples bounds a node that measures more often than it should.
	maxSamples = 16
)

type sample struct {
	at          time.Time
	measurement *ocsv1.Measurement
}

// A meter holds each node's recent measurements.
type meter map[string][]sample

func (m meter) add(now time.Time, node string, measurement *ocsv1.Measurement) {
	samples := append(m[node], sample{now, measurement})
	m[node] = samples[max(0, len(samples)-maxSamples):]
}

func (m meter) expire(now time.Time) {
	for node, samples := range m {
		m[node] = slices.DeleteFunc(samples, func(s sample) bool { return now.Sub(s.at) > window })
		if len(m[node]) == 0 {
			delete(m, node)
		}
	}
}

// A client is the traffic of one client under one key, in requests a second.
type client struct {
	name, realm string
	algorithm   ocsv1.Algorithm
	// Where nodes of the fleet are chained, a request is counted twice: by the one
	// that it meets first, in tier 0, and by those behind that, in tier 1.
	tiers [2]tier
}

type tier struct {
	offered, demand float64
	nodes           []nodeDemand // sorted by node
}

type nodeDemand struct {
	node   string
	demand float64
}

// offered is what reaches the fleet.
func (c *client) offered() float64 { return max(c.tiers[0].offered, c.tiers[1].offered) }

// demand adds what the client is reckoned to hold back under loss reports.
func (c *client) demand() float64 { return max(c.tiers[0].demand, c.tiers[1].demand) }

// traffic holds each key's clients, sorted by name.
type traffic map[doic.Key][]*client

func (m meter) traffic() traffic {
	type flowID struct {
		key    doic.Key
		client string
	}
	all, clients := traffic{}, map[flowID]*client{}
	for _, node := range slices.Sorted(maps.Keys(m)) {
		var span time.Duration
		for _, s := range m[node] {
			span += s.measurement.GetInterval().AsDuration()
		}
		for _, s := range m[node] {
			for _, f := range s.measurement.GetFlows() {
				id := flowID{api.Key(f.GetKey()), f.GetClient()}
				if clients[id] == nil {
					clients[id] = &client{name: id.client, realm: f.GetClientRealm()}
					all[id.key] = append(all[id.key], clients[id])
				}
				_, chained := m[f.GetFrom()]
				clients[id].add(node, chained, f, span)
			}
		}
	}
	for _, list := range all {
		slices.SortFunc(list, func(a, b *client) int { return strings.Compare(a.name, b.name) })
	}
	return all
}

func (c *client) add(node string, chained bool, f *ocsv1.Flow, span time.Duration) {
	t := &c.tiers[0]
	if chained {
		t = &c.tiers[1]
	} else {
		c.algorithm = max(c.algorithm, f.GetAlgorithm())
	}
	demand := (float64(f.GetOffered()) + f.GetWithheld()) / span.Seconds()
	if !(demand > 0) || math.IsInf(demand, 0) {
		return
	}
	t.offered += float64(f.GetOffered()) / span.Seconds()
	t.demand += demand
	if len(t.nodes) == 0 || t.nodes[len(t.nodes)-1].node != node {
		t.nodes = append(t.nodes, nodeDemand{node: node})
	}
	t.nodes[len(t.nodes)-1].demand += demand
}
