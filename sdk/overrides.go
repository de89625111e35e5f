package sdk

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/process/wait"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// expiryInterval is how often the node looks for overrides that have run out.
const expiryInterval = 250 * time.Millisecond

// Maintenance is what operators have taken out of service. Its maps are by canonical
// name, and must not be changed.
type Maintenance struct {
	// NodeDrained asks this node to disconnect its clients, and to let none in.
	NodeDrained bool
	// Drained peers are to be sent nothing new. Disabled ones are to have no link.
	Drained, Disabled map[string]bool
}

func (m Maintenance) equal(other Maintenance) bool {
	return m.NodeDrained == other.NodeDrained && maps.Equal(m.Drained, other.Drained) && maps.Equal(m.Disabled, other.Disabled)
}

// overrides holds the node's copy of the operators' overrides. Its lock is held while
// the program is told of them, and so is never taken under the node's.
type overrides struct {
	mu         sync.Mutex
	configured Protection
	inForce    map[api.OverrideID]override
	// next is inForce with the changes of an update that is not yet whole, or nil.
	next map[api.OverrideID]override

	maintain    func(Maintenance) // nil if the program cannot
	maintenance *Maintenance      // what it was told last
}

type override struct {
	*ocsv1.Override
	ends time.Time // by the node's clock; zero if it does not
}

// applyOverrides takes in a message of the Sync stream.
func (n *Node) applyOverrides(now time.Time, message *ocsv1.SyncResponse) {
	o := &n.overrides
	o.mu.Lock()
	defer o.mu.Unlock()
	if message.GetSnapshot() {
		o.next = nil
	}
	if o.next == nil && (message.GetSnapshot() || len(message.GetOverrides())+len(message.GetRemovedOverrides()) > 0) {
		o.next = map[api.OverrideID]override{}
		if !message.GetKnowsOverrides() {
			maps.Copy(o.next, o.inForce)
		}
	}
	for _, stored := range message.GetOverrides() {
		held := override{Override: stored}
		if stored.GetEndTime() != nil {
			held.ends = api.LocalTime(stored.GetEndTime(), message.GetTime(), now)
		}
		o.next[api.OverrideIDOf(stored.GetKey())] = held
	}
	for _, key := range message.GetRemovedOverrides() {
		delete(o.next, api.OverrideIDOf(key))
	}
	changed := o.next != nil && !message.GetMore()
	if changed {
		o.inForce = o.next
		o.next = nil
	}
	if expired := o.expire(now); changed || expired {
		n.obeyOverrides()
	}
}

// expire removes what has run out, and reports whether there was any.
func (o *overrides) expire(now time.Time) bool {
	before := len(o.inForce)
	maps.DeleteFunc(o.inForce, func(_ api.OverrideID, held override) bool { return !held.ends.IsZero() && !now.Before(held.ends) })
	return len(o.inForce) < before
}

// expireOverrides ends overrides on time even while ocsd is away, until ctx ends.
func (n *Node) expireOverrides(ctx context.Context) {
	for o := &n.overrides; wait.For(ctx, expiryInterval); {
		o.mu.Lock()
		if o.expire(time.Now()) {
			n.obeyOverrides()
		}
		o.mu.Unlock()
	}
}

// startWithoutOcsd tells a program that waits for its first Maintenance that ocsd is
// out of reach.
func (n *Node) startWithoutOcsd() {
	n.overrides.mu.Lock()
	defer n.overrides.mu.Unlock()
	n.obeyOverrides()
}

// obeyOverrides puts the overrides into effect. Their lock is held.
func (n *Node) obeyOverrides() {
	o := &n.overrides
	n.updateProtection()
	m := Maintenance{Drained: map[string]bool{}, Disabled: map[string]bool{}}
	for id, held := range o.inForce {
		drained := held.GetMode() == ocsv1.OverrideMode_OVERRIDE_MODE_DRAINED
		switch {
		case id.Kind == ocsv1.OverrideKind_OVERRIDE_KIND_NODE && id.Name == n.self.canonical:
			m.NodeDrained = drained
		case id.Kind != ocsv1.OverrideKind_OVERRIDE_KIND_PEER:
		case drained:
			m.Drained[id.Name] = true
		case held.GetMode() == ocsv1.OverrideMode_OVERRIDE_MODE_DISABLED:
			m.Disabled[id.Name] = true
		}
	}
	if o.maintain != nil && (o.maintenance == nil || !m.equal(*o.maintenance)) {
		o.maintenance = &m
		o.maintain(m)
	}
}

// abilitiesWith returns what the node obeys over the stream that sent a snapshot.
func (n *Node) abilitiesWith(snapshot *ocsv1.SyncResponse) *ocsv1.Abilities {
	if !snapshot.GetKnowsOverrides() {
		return &ocsv1.Abilities{}
	}
	return &ocsv1.Abilities{Protection: true, Maintenance: n.overrides.maintain != nil, Traces: n.traces.enabled}
}

// SetConfiguration tells ocsd what the node runs with, for operators to see. It keeps
// the message, which should be far below 4 MiB.
func (n *Node) SetConfiguration(c *ocsv1.Configuration) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.outbox.configuration = c
	n.outbox.configurationChanged = true
	n.wake()
}
