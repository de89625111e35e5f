package sdk

import (
	"math"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/internal/table"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxFlows bounds what peers can make a node remember by varying names.
	// Requests past it are still decided, but count for no client in particular.
	maxFlows = 16384
	// withheldUnit is one request in a flow's fixed-point estimate.
	withheldUnit = 1 << 10
	// neverSwept is a mark that no count equals, so the flow outlasts the next sweep.
	neverSwept = ^uint64(0)
)

// A flow counts the requests of one client that one key covers. Its names never change.
// Its counters only rise, without a lock; a measurement sends how far they have moved.
type flow struct {
	key                       doic.Key
	client, clientRealm, from string

	bucket    rateLimit // for the client's share of an issued rate
	algorithm atomic.Int32

	offered, urgent, withheld, shed, limited, diverted, served, latency atomic.Uint64

	// Under the node's mu.
	cadence cadence
	swept   uint64 // offered, at the last sweep
	// measured has the counters as they were last sent.
	measured struct{ offered, urgent, withheld, shed, limited, diverted, served, latency uint64 }
}

func (n *Node) findFlow(hash uint64, about *subject, client name) *flow {
	for c := n.flows.Chain(hash); c != nil; c = c.Next {
		if c.Hash == hash && about.is(&c.Value.key) && doic.SameName(c.Value.client, client.bytes) {
			return c.Value
		}
	}
	return nil
}

func (t *Transaction) flow(now time.Time, about *subject, client name, clientRealm []byte) *flow {
	hash := table.Mix(about.hash(), client.hash)
	if f := t.node.findFlow(hash, about, client); f != nil {
		return f
	}
	return t.newFlow(now, hash, about, client, clientRealm)
}

func (t *Transaction) newFlow(now time.Time, hash uint64, about *subject, client name, clientRealm []byte) *flow {
	n := t.node
	limit := maxFlows
	if about.kind == doic.Peer && client.hash == n.identity.hash {
		// This is the node's own flow to a next hop that reports, which the limit on
		// reports bounds. The next hop's rate could not be obeyed without it.
		limit = math.MaxInt
	}
	if n.flows.Len() >= limit && !n.sweepDue(now) {
		return &n.overflow
	}
	key, valid := about.key()
	canonical, err := doic.ParseName(string(client.bytes))
	if !valid || err != nil {
		return &n.overflow
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.sweep(now)
	if f := n.findFlow(hash, about, client); f != nil {
		return f
	}
	if n.flows.Len() >= limit {
		return &n.overflow
	}
	f := &flow{key: key, client: canonical, swept: neverSwept}
	f.cadence.round = n.flows.Len() % rounds
	f.clientRealm, _ = doic.ParseName(string(clientRealm))
	if t.from != nil {
		f.from = t.from.canonical
	}
	n.flows.Insert(hash, f)
	return f
}

// offer counts a request that arrived after its client withheld a share.
func (f *flow) offer(withheld float64, algorithm ocsv1.Algorithm) {
	f.offered.Add(1)
	if withheld > 0 {
		withheld = min(withheld, 0.99)
		f.withheld.Add(uint64(withheldUnit*withheld/(1-withheld) + 0.5))
	}
	if int32(algorithm) > f.algorithm.Load() {
		f.algorithm.Store(int32(algorithm))
	}
}

// serve counts an answer. f may be nil.
func (f *flow) serve(latency time.Duration) {
	if f != nil {
		f.served.Add(1)
		f.latency.Add(uint64(max(0, latency)))
	}
}

// idle reports whether nothing was offered since the last sweep, and begins the next period.
func (f *flow) idle() bool { return since(&f.swept, &f.offered) == 0 }

// measure returns the counts since the last call, or nil if there are none.
func (f *flow) measure() *ocsv1.Flow {
	m := &f.measured
	offered := since(&m.offered, &f.offered)
	served := since(&m.served, &f.served)
	// A request that was held may be shed in a later measurement than it was offered in.
	shed := since(&m.shed, &f.shed)
	if offered == 0 && served == 0 && shed == 0 {
		return nil
	}
	return &ocsv1.Flow{
		Key:          api.ProtoKey(f.key),
		Client:       f.client,
		ClientRealm:  f.clientRealm,
		From:         f.from,
		Algorithm:    ocsv1.Algorithm(f.algorithm.Swap(0)),
		Offered:      offered,
		Withheld:     float64(since(&m.withheld, &f.withheld)) / withheldUnit,
		Shed:         shed,
		Urgent:       since(&m.urgent, &f.urgent),
		Limited:      since(&m.limited, &f.limited),
		Diverted:     since(&m.diverted, &f.diverted),
		Served:       served,
		TotalLatency: durationpb.New(time.Duration(since(&m.latency, &f.latency))),
	}
}

// since returns how far a counter has moved from a mark, and moves the mark.
func since(mark *uint64, counter *atomic.Uint64) uint64 {
	old := *mark
	*mark = counter.Load()
	return *mark - old
}
