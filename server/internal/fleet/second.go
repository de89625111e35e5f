package fleet

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxFlows bounds the flows, and the links, of one second over the whole fleet.
// Further flows lose their names and still count towards the totals.
const maxFlows = 200_000

// other names the hosts, realms and clients past a limit. No valid name equals it.
const other = "(other)"

// A second collects the measurements that cover one second of the clock.
type second struct {
	flows   map[flowID]flow
	links   map[linkID]linkCounts
	servers map[serverID]linkCounts
	names   map[string]string
}

type flowID struct {
	node   string
	key    doic.Key
	client string
	from   string // the node of the fleet that the requests came from, if any
}

type flow struct {
	counts
	algorithm ocsv1.Algorithm
	outcomes  tally
}

type linkID struct{ node, peer string }

type serverID struct {
	name        string
	application doic.Application
}

// newSecond makes room for the flows that are expected.
func newSecond(flows int) *second {
	return &second{
		flows:   make(map[flowID]flow, flows),
		links:   map[linkID]linkCounts{},
		servers: map[serverID]linkCounts{},
		names:   map[string]string{},
	}
}

// add counts share of a node's measurement.
func (s *second) add(node string, m *ocsv1.Measurement, share float64, isNode func(string) bool) {
	for _, f := range m.GetFlows() {
		s.addFlow(node, f, share, isNode)
	}
	for _, o := range m.GetOutcomes() {
		s.addOutcome(node, o, share, isNode)
	}
	for _, server := range m.GetServers() {
		count := func(c linkCounts) linkCounts { return c.plusServer(server, share) }
		name := s.nameOf(server.GetName())
		update(s.links, linkID{node, name}, count)
		update(s.servers, serverID{name, doic.Application(server.GetApplicationId())}, count)
	}
}

func (s *second) addFlow(node string, f *ocsv1.Flow, share float64, isNode func(string) bool) {
	c := countsOf(f)
	if f.GetFrom() == "" {
		// The node is the client, so what it refuses is never sent.
		c.offered = max(0, c.offered-c.shed)
		c.withheld += c.shed
		c.shed = 0
	}
	if id, sum, ok := s.count(node, f, c, share, isNode); ok {
		sum.algorithm = max(sum.algorithm, f.GetAlgorithm())
		s.flows[id] = sum
	}
}

func (s *second) addOutcome(node string, o *ocsv1.Outcome, share float64, isNode func(string) bool) {
	kind := outcomeOf(o)
	n := float64(o.GetCount())
	if id, sum, ok := s.count(node, o, kind.counts(n), share, isNode); ok {
		sum.outcomes = sum.outcomes.plus(kind, share*n)
		s.flows[id] = sum
	}
}

// flowNames are what a Flow and an Outcome have in common.
type flowNames interface {
	GetKey() *ocsv1.Key
	GetClient() string
	GetFrom() string
}

// count returns a flow with c added, and where to keep it.
func (s *second) count(node string, f flowNames, c counts, share float64, isNode func(string) bool) (id flowID, sum flow, ok bool) {
	id = flowID{node: node, key: api.Key(f.GetKey()), client: s.nameOf(f.GetClient())}
	if id.key.Type > doic.Peer {
		return id, sum, false
	}
	id.key.Name = s.nameOf(id.key.Name)
	if from := doic.CanonicalName(f.GetFrom()); isNode(from) {
		id.from = from
	}
	if id.key.Type == doic.Peer {
		update(s.links, linkID{node, id.client}, func(l linkCounts) linkCounts {
			l.received += share * c.offered
			return l
		})
	}
	sum, known := s.flows[id]
	if !known && len(s.flows) >= maxFlows {
		id = flowID{node: node, key: doic.Key{Type: id.key.Type, Name: other}, client: other, from: id.from}
		sum = s.flows[id]
	}
	sum.counts = sum.plus(c, share)
	return id, sum, true
}

func update[K comparable](table map[K]linkCounts, id K, change func(linkCounts) linkCounts) {
	if c, known := table[id]; known || len(table) < maxFlows {
		table[id] = change(c)
	}
}

// nameOf folds a name from the wire, where anything may stand. Thousands of flows bear
// each name, so it is checked once, and one copy stays in the processor's cache.
func (s *second) nameOf(name string) string {
	if canonical, known := s.names[name]; known {
		return canonical
	}
	canonical, err := doic.ParseName(name)
	if err != nil {
		return other
	}
	if len(s.names) < maxFlows {
		s.names[name] = canonical
	}
	return canonical
}
