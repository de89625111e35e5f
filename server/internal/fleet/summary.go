package fleet

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A summary is a complete second, added up in each way that is shown. It does
// not change.
type summary struct {
	total   counts
	targets map[doic.Key]counts
	clients map[clientID]*client
	nodes   map[string]counts
	links   map[linkID]linkCounts
	servers map[serverID]linkCounts
}

type clientID struct {
	name        string
	application doic.Application
}

type client struct {
	counts
	algorithm ocsv1.Algorithm
	keys      []doic.Key // that cover its requests; with repeats
	chain     chain
}

func (s *second) summarize() *summary {
	sum := &summary{
		targets: s.targets(),
		clients: s.clients(),
		nodes:   map[string]counts{},
		links:   s.links,
		servers: s.servers,
	}
	for _, c := range sum.clients {
		for _, h := range c.chain {
			sum.nodes[h.node] = sum.nodes[h.node].plus(h.counts, 1)
		}
		c.counts, c.chain = c.chain.sum(), nil
		sum.total = sum.total.plus(c.counts, 1)
	}
	return sum
}

// clients groups the host flows, which hold every request, by client.
func (s *second) clients() map[clientID]*client {
	clients := map[clientID]*client{}
	for id, f := range s.flows {
		if id.key.Type != doic.Host {
			continue
		}
		who := clientID{id.client, id.key.Application}
		if clients[who] == nil {
			clients[who] = &client{}
		}
		// A diverted request is offered to two hosts.
		f.offered = max(0, f.offered-f.diverted)
		clients[who].chain = append(clients[who].chain, hop{id.node, id.from, f.counts})
	}
	for id, f := range s.flows {
		if c := clients[clientID{id.client, id.key.Application}]; c != nil {
			c.keys, c.algorithm = append(c.keys, id.key), max(c.algorithm, f.algorithm)
		}
	}
	return clients
}

func (s *second) targets() map[doic.Key]counts {
	type group struct {
		key    doic.Key
		client string
	}
	chains := map[group]chain{}
	for id, f := range s.flows {
		g := group{id.key, id.client}
		f.offered = max(0, f.offered-f.diverted) // what stays with this host
		chains[g] = append(chains[g], hop{id.node, id.from, f.counts})
	}
	relays := s.relays()
	targets := map[doic.Key]counts{}
	for g, c := range chains {
		if g.key.Type == doic.Host && relays[g.key.Name] {
			continue
		}
		sum := c.sum()
		sum.offered += sum.diverted
		targets[g.key] = targets[g.key].plus(sum, 1)
	}
	return targets
}

// relays tells which nodes only pass requests on. As a next hop such a node is
// in host flows, where its refusals would look like service.
func (s *second) relays() map[string]bool {
	relays := map[string]bool{}
	for id := range s.flows {
		if id.key.Type == doic.Host {
			soFar, seen := relays[id.node]
			relays[id.node] = (soFar || !seen) && id.key.Name != id.node
		}
	}
	return relays
}
