// Package tracing keeps the traces that are running, at this replica and at the
// others, and hands the nodes' lines to the operators who wait for them. All of it is
// in memory.
package tracing

import (
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// MaxTraces bounds the traces of the whole fleet, as far as one replica knows them.
const MaxTraces = 8

// ErrFull means that MaxTraces are running.
var ErrFull = errors.New("too many traces")

// A Registry holds the running traces. It is safe for concurrent use. mu guards all its
// fields, and is never held together with the lock of a Trace.
type Registry struct {
	mu      sync.Mutex
	own     map[uint64]*Trace                // started at this replica, by id
	others  map[string][]*ocsv1.RunningTrace // by replica
	all     *ocsv1.RunningTraces             // replaced, never changed
	changed chan struct{}                    // closed and replaced with all
}

// NewRegistry returns a Registry without traces.
func NewRegistry() *Registry {
	return &Registry{
		own: map[uint64]*Trace{}, others: map[string][]*ocsv1.RunningTrace{}, changed: make(chan struct{}),
	}
}

// Start begins a trace at this replica. Stop must follow.
func (r *Registry) Start(filter *ocsv1.TraceFilter) (*Trace, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.all.GetTraces()) >= MaxTraces {
		return nil, ErrFull
	}
	t := newTrace(&ocsv1.RunningTrace{Id: rand.Uint64(), Filter: filter})
	r.own[t.running.GetId()] = t
	r.publish()
	return t, nil
}

// Stop ends a trace.
func (r *Registry) Stop(t *Trace) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.own, t.running.GetId())
	r.publish()
}

// Own returns the traces of this replica, and a channel that is closed when they may
// have changed.
func (r *Registry) Own() ([]*ocsv1.RunningTrace, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ownTraces(), r.changed
}

// All returns what the nodes should trace, and a channel that is closed when that
// changes. The result is nil without traces, and the same until a change.
func (r *Registry) All() (*ocsv1.RunningTraces, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.all, r.changed
}

// Follow takes in the traces of another replica, which are none once it is out of reach.
func (r *Registry) Follow(replica string, traces []*ocsv1.RunningTrace) {
	r.mu.Lock()
	defer r.mu.Unlock()
	traces = traces[:min(len(traces), MaxTraces)]
	if slices.EqualFunc(r.others[replica], traces, func(a, b *ocsv1.RunningTrace) bool { return proto.Equal(a, b) }) {
		return
	}
	r.others[replica] = traces
	if len(traces) == 0 {
		delete(r.others, replica)
	}
	r.publish()
}

// Observe takes in what a node of any replica has traced.
func (r *Registry) Observe(node string, batches []*ocsv1.TraceBatch) {
	for _, batch := range batches {
		r.mu.Lock()
		t := r.own[batch.GetId()]
		r.mu.Unlock()
		if t != nil {
			t.add(node, batch)
		}
	}
}

func (r *Registry) ownTraces() (traces []*ocsv1.RunningTrace) {
	for _, id := range slices.Sorted(maps.Keys(r.own)) {
		traces = append(traces, r.own[id].running)
	}
	return traces
}

func (r *Registry) publish() {
	all := r.ownTraces()
	for _, traces := range r.others {
		all = append(all, traces...)
	}
	r.all = nil
	if len(all) > 0 {
		r.all = &ocsv1.RunningTraces{Traces: all}
	}
	close(r.changed)
	r.changed = make(chan struct{})
}
