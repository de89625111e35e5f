package controller

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A client is the traffic of one client under one key, in requests a second.
type client struct {
	name, realm string
	algorithm   ocsv1.Algorithm
	// isNode is set if it is itself a node of the fleet, and atOldNode if a node that
	// carries it knows nothing of crowds.
	isNode, atOldNode bool
	// Where nodes of the fleet are chained, a request is counted twice: by the one
	// that it meets first, in tier 0, and by those behind that, in tier 1.
	tiers [2]tier
}

// A tier is a client's traffic at one depth of a chain of nodes, summed over those nodes.
type tier struct {
	offered, demand, urgent float64
	latest                  rates
	nodes                   []nodeDemand // sorted by node
}

type nodeDemand struct {
	node   string
	demand float64
}

func (c *client) speaksDOIC() bool { return c.algorithm != ocsv1.Algorithm_ALGORITHM_UNSPECIFIED }

// offered is what reaches the fleet.
func (c *client) offered() float64 { return max(c.tiers[0].offered, c.tiers[1].offered) }

// demand adds what the client is reckoned to hold back under loss reports.
func (c *client) demand() float64 { return max(c.tiers[0].demand, c.tiers[1].demand) }

func (c *client) urgent() float64 { return max(c.tiers[0].urgent, c.tiers[1].urgent) }

func (c *client) flows() int { return len(c.tiers[0].nodes) + len(c.tiers[1].nodes) }

// latest returns the last measurement of the nodes next to the server. A node further out
// cannot tell the server's answers from the refusals of the nodes between.
func (c *client) latest() rates {
	if len(c.tiers[1].nodes) > 0 {
		return c.tiers[1].latest
	}
	return c.tiers[0].latest
}

func (c *client) add(f *flowMeter, chained bool) {
	t := &c.tiers[0]
	if chained {
		t = &c.tiers[1]
	} else {
		c.algorithm = max(c.algorithm, f.algorithm)
	}
	c.isNode = c.isNode || f.from == ""
	c.atOldNode = c.atOldNode || !f.node.knowsCrowds
	t.latest.add(f.latest)
	if demand := f.demand.rate(); demand > 0 {
		t.offered += f.offered.rate()
		t.demand += demand
		t.urgent += f.urgent.rate()
		t.nodes = append(t.nodes, nodeDemand{f.node.name, demand})
	}
}

// traffic sums a meter over the fleet, for the keys that one step asks about.
type traffic struct {
	meter *meter
	known map[doic.Key][]*client // the results of clients so far
}

// clients returns a key's clients, sorted by name.
func (t *traffic) clients(key doic.Key) []*client {
	if clients, ok := t.known[key]; ok {
		return clients
	}
	var clients []*client
	flows := slices.SortedFunc(maps.Keys(t.meter.flows[key]), func(a, b *flowMeter) int {
		return cmp.Or(cmp.Compare(a.client, b.client), cmp.Compare(a.node.name, b.node.name))
	})
	for _, f := range flows {
		if len(clients) == 0 || clients[len(clients)-1].name != f.client {
			clients = append(clients, &client{name: f.client, realm: f.realm})
		}
		clients[len(clients)-1].add(f, t.meter.nodes[f.from] != nil)
	}
	if t.known == nil {
		t.known = map[doic.Key][]*client{}
	}
	t.known[key] = clients
	return clients
}

// usage is all the traffic under one key.
type usage struct {
	rates
	demand float64
	// hidden is set if some clients keep to rates, and may want more than shows.
	hidden bool
	// busy is 0 unless the key is a node's own peer report. It is then how busy that node is.
	busy float64
	// protection is the strongest mode among the nodes that carry the traffic.
	protection ocsv1.Protection
	// obeyed is set if a node enforces automatic reports, though it detects nothing.
	obeyed bool
}

func (t *traffic) usage(key doic.Key) usage {
	u := usage{protection: ocsv1.Protection_PROTECTION_OFF}
	for _, c := range t.clients(key) {
		u.add(c.latest())
		u.demand += c.demand()
		u.hidden = u.hidden || c.algorithm == ocsv1.Algorithm_ALGORITHM_RATE
	}
	// A step that is chance for each of many small clients can be plain in their sum.
	chance := (significance + 1) * math.Sqrt(u.offered/api.MeasurementInterval.Seconds())
	u.demand = max(u.demand, u.offered-chance)
	for f := range t.meter.flows[key] {
		u.busy = max(u.busy, f.ownLoad(key))
		u.protection = min(u.protection, f.node.protection)
		u.obeyed = u.obeyed || f.node.protection == ocsv1.Protection_PROTECTION_OBEY
	}
	return u
}
