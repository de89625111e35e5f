package sdk

import (
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// protections is the protection in force: the configured one, under the operators'
// overrides. It is replaced whole, so a message's path reads it without a lock.
type protections struct {
	all   Protection
	hosts map[string]Protection // the exceptions, by canonical name; nil without any
}

// ofKey returns the protection under which the automatic report of a key falls.
func (p *protections) ofKey(key doic.Key) Protection {
	if key.Type == doic.Realm {
		return p.all
	}
	return p.of(key.Name)
}

func (p *protections) of(host string) Protection {
	if own, excepted := p.hosts[host]; excepted {
		return own
	}
	return p.all
}

// exceptions lists them for the log.
func (p *protections) exceptions() string {
	var parts []string
	for _, host := range slices.Sorted(maps.Keys(p.hosts)) {
		parts = append(parts, host+" "+p.hosts[host].String())
	}
	return strings.Join(parts, ", ")
}

func (p Protection) proto() ocsv1.Protection {
	return ocsv1.Protection(p) + ocsv1.Protection_PROTECTION_AUTO
}

// SetProtection replaces Config.Protection. An operator's override still comes first.
func (n *Node) SetProtection(p Protection) {
	n.overrides.mu.Lock()
	defer n.overrides.mu.Unlock()
	n.overrides.configured = p
	n.updateProtection()
}

// updateProtection works out the protection in force. The lock of the overrides is held.
func (n *Node) updateProtection() {
	p := &protections{all: n.overrides.configured}
	// A node that only obeys cannot protect, and ocsd ends the reports that it obeys.
	overridable := p.all != ProtectionObey
	for id, held := range n.overrides.inForce {
		mode := api.ProtectionOf(held.Override)
		if !overridable || mode == ocsv1.Protection_PROTECTION_UNSPECIFIED {
			continue
		}
		wanted := Protection(mode - ocsv1.Protection_PROTECTION_AUTO)
		switch {
		case id.Name == "":
			p.all = wanted
		case p.hosts == nil:
			p.hosts = map[string]Protection{id.Name: wanted}
		default:
			p.hosts[id.Name] = wanted
		}
	}
	if old := n.protection.Swap(p); old != nil && (old.all != p.all || !maps.Equal(old.hosts, p.hosts)) {
		n.log.Info("protection changed", "protection", p.all.String(), "configured", n.overrides.configured.String(), "exceptions", p.exceptions())
	}
}

// protectionAt returns the protection of a request that goes to a next hop. The override
// of its Destination-Host comes before that of an agent on the way.
func (t *Transaction) protectionAt(r *routing, to *Peer) Protection {
	p := t.node.protection.Load()
	if p.hosts == nil {
		return p.all
	}
	if !r.realmRouted() {
		if own, excepted := p.hosts[t.hostFlow.key.Name]; excepted {
			return own
		}
	}
	return p.of(to.canonical)
}

// unprotectedCounts are those of a peer's requests that no limiter has seen, so that its
// traffic still shows while protection is off.
type unprotectedCounts struct {
	sent, answered atomic.Uint64
	latency        atomic.Int64 // of the answered, in sum
}

func (c *unprotectedCounts) end(latency time.Duration, outcome limiter.Outcome) {
	if outcome == limiter.Answered || outcome == limiter.Declined {
		c.answered.Add(1)
		c.latency.Add(int64(latency))
	}
}

// take returns the counts since the last call under Application-Id 0, or nil without any.
func (c *unprotectedCounts) take(p *Peer) *ocsv1.ServerLoad {
	sent := c.sent.Swap(0)
	answered := c.answered.Swap(0)
	latency := time.Duration(c.latency.Swap(0))
	if sent+answered == 0 {
		return nil
	}
	return &ocsv1.ServerLoad{
		Name: p.canonical, Realm: p.realm, Direct: p.direct.Load(),
		Sent: sent, Answered: answered, Latency: durationpb.New(latency / time.Duration(max(answered, 1))),
	}
}
