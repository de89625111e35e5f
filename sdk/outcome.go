package sdk

import (
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk/internal/table"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxOutcomeBytes bounds the outcomes of one measurement, to about 3,000. Further
	// failures still count, for no host or client in particular.
	maxOutcomeBytes = 300 << 10
	// outcomeBytes is the most that an outcome takes in a message, beside its names.
	outcomeBytes = 48
)

// Finish says that the request will not be tried again. If its last try was abandoned, or
// answered with a protocol error or 5012, operators then see it as failed. A request
// counts once, however often Finish and Fail are called.
func (t *Transaction) Finish() {
	if t.failure == ocsv1.Failure_FAILURE_UNSPECIFIED || t.counted {
		return
	}
	t.counted = true
	t.node.outcomes.add(outcome{failure: t.failure, unrouted: !t.decided}, t.hostFlow, t.realmFlow, t.peerFlow)
}

// Fail is Finish for a request that the node answers itself, for a cause other than
// overload. It needs no call of Decide before it, so a request without a route counts
// too; only then is request read. It does nothing for a request that was shed.
func (t *Transaction) Fail(now time.Time, request *Request, cause ocsv1.Failure) {
	if !t.decided {
		t.findUnroutedFlows(now, request)
	}
	t.failure = cause
	t.Finish()
}

// findUnroutedFlows finds the flows of a request that has no next hop. It may be
// malformed, so any of its names may be missing.
func (t *Transaction) findUnroutedFlows(now time.Time, request *Request) {
	n := t.node
	client, clientRealm := t.origin(request)
	if len(client.bytes) == 0 {
		client = t.from.name
	}
	find := func(kind doic.ReportType, name name) *flow {
		about := &subject{kind, t.app, name}
		// Names that lead nowhere must leave room for those that protection needs.
		if n.flows.Len() >= maxFlows/2 && n.findFlow(table.Mix(about.hash(), client.hash), about, client) == nil {
			return &n.overflow
		}
		return t.flow(now, about, client, clientRealm)
	}
	host := request.DestinationHost
	if len(host) == 0 {
		host = noHost
		if len(request.DestinationRealm) > 0 {
			t.realmFlow = find(doic.Realm, n.name(request.DestinationRealm))
		}
	}
	t.hostFlow = find(doic.Host, n.name(host))
	if t.from != nil {
		t.peerFlow = t.flow(now, &subject{doic.Peer, t.app, n.identity}, t.from.name, nil)
	}
}

var noHost = []byte(api.NoHost)

// noteResult counts an answer other than a success, and notes whether it fails the request.
func (t *Transaction) noteResult(answer *Answer) {
	t.failure = failureOf(answer.ResultCode)
	o := outcome{code: answer.ResultCode}
	if o.code == 0 {
		o = outcome{code: answer.ExperimentalResultCode, experimental: true}
	}
	if o.code >= wire.FirstErrorResult {
		t.node.outcomes.add(o, t.hostFlow, t.realmFlow)
	}
}

// failureOf returns the failure that a result stands for. Any other result is the server's
// verdict on the request, such as an unknown user, and so the request was served.
func failureOf(result uint32) ocsv1.Failure {
	switch {
	case result == wire.ResultTooBusy:
		return ocsv1.Failure_FAILURE_TOO_BUSY
	case result == wire.ResultUnableToComply:
		return ocsv1.Failure_FAILURE_UNABLE_TO_COMPLY
	case wire.IsProtocolError(result):
		return ocsv1.Failure_FAILURE_PROTOCOL_ERROR
	}
	return ocsv1.Failure_FAILURE_UNSPECIFIED
}

// An outcome is a failure or a result code in one flow.
type outcome struct {
	flow                   *flow // nil for those that are not told apart
	failure                ocsv1.Failure
	code                   uint32
	unrouted, experimental bool
}

// outcomes counts outcomes from one measurement to the next. A request that succeeds never
// comes here. The map keeps its room, so counting allocates nothing once it has grown.
type outcomes struct {
	mu     sync.Mutex
	counts map[outcome]uint64
	bytes  int
}

// add counts an outcome in a request's host flow, and in its others, which may be nil.
func (c *outcomes) add(o outcome, host *flow, others ...*flow) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.counts == nil {
		c.counts = map[outcome]uint64{}
	}
	// The fleet's totals come from the host flows, so a failure there is never dropped.
	if !c.addTo(host, o) && o.failure != ocsv1.Failure_FAILURE_UNSPECIFIED {
		c.counts[o]++
	}
	for _, f := range others {
		c.addTo(f, o)
	}
}

func (c *outcomes) addTo(f *flow, o outcome) bool {
	if f == nil || f.client == "" { // The overflow flow has no names.
		return false
	}
	o.flow = f
	count := c.counts[o]
	if count == 0 {
		size := outcomeBytes + len(f.key.Name) + len(f.client) + len(f.from)
		if c.bytes+size > maxOutcomeBytes {
			return false
		}
		c.bytes += size
	}
	c.counts[o] = count + 1
	return true
}

// measureOutcomes returns the counts since the last call. mu is held.
func (n *Node) measureOutcomes() (list []*ocsv1.Outcome) {
	c := &n.outcomes
	c.mu.Lock()
	defer c.mu.Unlock()
	for o, count := range c.counts {
		f := o.flow
		if f == nil {
			f = &flow{key: doic.Key{Type: doic.Host, Name: api.NoHost}, client: api.NoHost}
		}
		f.swept = neverSwept // It is in use, though it may have been offered nothing.
		list = append(list, &ocsv1.Outcome{
			Key: api.ProtoKey(f.key), Client: f.client, From: f.from, Count: count,
			Failure: o.failure, Unrouted: o.unrouted, ResultCode: o.code, Experimental: o.experimental,
		})
	}
	clear(c.counts)
	c.bytes = 0
	return list
}
