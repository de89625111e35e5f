package fleet

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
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
	// The outcomes of all requests, and of those targets that have any.
	outcomes       tally
	targetOutcomes map[doic.Key]tally
	// lostBeforeRelays has the applications in which requests were abated on their way to
	// another node, and so count for no server.
	lostBeforeRelays map[doic.Application]bool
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
		clients: s.clients(),
		nodes:   map[string]counts{},
		links:   s.links,
		servers: s.servers,
	}
	sum.addTargets(s)
	for _, c := range sum.clients {
		for _, h := range c.chain {
			sum.nodes[h.node] = sum.nodes[h.node].plus(h.counts, 1)
		}
		c.counts, sum.outcomes = c.chain.sum(sum.outcomes)
		c.chain = nil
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
		clients[who].chain = append(clients[who].chain, hop{id.node, id.from, f.counts, f.outcomes})
	}
	for id, f := range s.flows {
		if c := clients[clientID{id.client, id.key.Application}]; c != nil {
			c.keys = append(c.keys, id.key)
			c.algorithm = max(c.algorithm, f.algorithm)
		}
	}
	return clients
}

// A group is the requests of one client that one key covers.
type group struct {
	key    doic.Key
	client string
}

// chains gathers the flows of the wanted keys by client.
func (s *second) chains(wanted func(doic.Key) bool) map[group]chain {
	chains := map[group]chain{}
	for id, f := range s.flows {
		if wanted(id.key) {
			g := group{id.key, id.client}
			f.offered = max(0, f.offered-f.diverted) // what stays with this host
			chains[g] = append(chains[g], hop{id.node, id.from, f.counts, f.outcomes})
		}
	}
	return chains
}

// atTarget is sum for one of those chains. What was diverted counts as offered again.
func (c chain) atTarget(outcomes tally) (counts, tally) {
	sum, outcomes := c.sum(outcomes)
	sum.offered += sum.diverted
	return sum, outcomes
}

func (sum *summary) addTargets(s *second) {
	sum.targets = map[doic.Key]counts{}
	sum.targetOutcomes = map[doic.Key]tally{}
	sum.lostBeforeRelays = map[doic.Application]bool{}
	relays := s.relays()
	for g, c := range s.chains(func(key doic.Key) bool { return key.Name != api.NoHost }) {
		counts, outcomes := c.atTarget(sum.targetOutcomes[g.key])
		if g.key.Type == doic.Host && relays[g.key.Name] {
			if counts.shed+counts.withheld > 0 {
				sum.lostBeforeRelays[g.key.Application] = true
			}
			continue
		}
		sum.targets[g.key] = sum.targets[g.key].plus(counts, 1)
		if outcomes != nil {
			sum.targetOutcomes[g.key] = outcomes
		}
	}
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
