package sdk

import (
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
)

// Accept says which reports of a peer are trusted (RFC 7683 section 10.4).
type Accept uint8

// The levels of trust.
const (
	AcceptOwn       Accept = iota // those that the peer makes itself
	AcceptForwarded               // also those of nodes behind it
	AcceptNone
)

var acceptNames = [...]string{"own", "forwarded", "none"}

func (a Accept) String() string { return acceptNames[min(a, AcceptNone)] }

// UnmarshalText reads own, forwarded or none, in any letter case.
func (a *Accept) UnmarshalText(text []byte) error {
	for level, name := range acceptNames {
		if strings.EqualFold(string(text), name) {
			*a = Accept(level)
			return nil
		}
	}
	return fmt.Errorf("unknown trust %q: use own, forwarded or none", text)
}

// PeerConfig describes an adjacent Diameter node.
type PeerConfig struct {
	// Identity and Realm are from its capabilities exchange.
	Identity, Realm string
	AcceptReports   Accept
	// HideReports keeps every overload AVP from the peer. The node abates for it.
	HideReports bool
	// Serves reports whether the peer is routed for a realm, and so may report on
	// it and its hosts (RFC 7683 section 10.1). Nil stands for every realm.
	Serves func(app doic.Application, realm []byte) bool
}

// A Peer is an adjacent Diameter node. It is safe for concurrent use.
type Peer struct {
	node      *Node
	name      name
	canonical string
	realm     string

	config  atomic.Pointer[PeerConfig]
	load    atomic.Int32 // Load-Value, or unknownLoad
	loadAt  atomic.Int64
	learned atomic.Int32 // entries that it has put in the node's table
	relays  atomic.Bool  // it has passed on another node's answer
	direct  atomic.Bool  // its latest answer bore its own Origin-Host
	speaks  atomic.Bool  // an answer of its own has announced DOIC

	hop         limiter.Hop[*Transaction]
	unprotected unprotectedCounts
	// blocked counts the calls of Wait whose requests are held for the peer. While there
	// are any, one goroutine releases them, and releasing is set.
	blocked   atomic.Int32
	releasing atomic.Bool
}

// NewPeer adds an adjacent node. Close it when the link is gone for good.
func (n *Node) NewPeer(config PeerConfig) *Peer {
	p := &Peer{node: n, name: n.name([]byte(config.Identity))}
	// A name that is not valid stays empty, and is not shown to ocsd.
	p.canonical, _ = doic.ParseName(config.Identity)
	p.realm, _ = doic.ParseName(config.Realm)
	p.config.Store(&config)
	p.hop.Advise = func(key limiter.Key) limiter.Advice { return n.advisor.advise(p.canonical, key) }
	p.load.Store(unknownLoad)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.peers.Insert(p.name.hash, p)
	return p
}

// Identity returns the peer's name as it was given.
func (p *Peer) Identity() string { return string(p.name.bytes) }

// Realm returns the peer's realm in canonical form.
func (p *Peer) Realm() string { return p.realm }

// Update changes what the peer is trusted with. Its identity and realm stay.
func (p *Peer) Update(config PeerConfig) { p.config.Store(&config) }

// Close removes the peer. Its reports stay until they expire, and its open
// transactions may still be finished.
func (p *Peer) Close() {
	p.node.mu.Lock()
	defer p.node.mu.Unlock()
	p.node.peers.DeleteFunc(func(other *Peer) bool { return other == p })
}

func (n *Node) isPeer(host name) bool {
	for c := n.peers.Chain(host.hash); c != nil; c = c.Next {
		if doic.SameName(c.Value.name.bytes, host.bytes) {
			return true
		}
	}
	return false
}

const (
	unknownLoad = -1
	// loadMemory ends the effect of a peer that has stopped reporting its load.
	loadMemory = 30 * time.Second
	// minLoadWeight keeps some traffic on a fully loaded peer. Only answers can
	// tell that it has recovered.
	minLoadWeight = 0.01
)

func (p *Peer) currentLoad(now time.Duration) int32 {
	if load := p.load.Load(); load != unknownLoad && now-time.Duration(p.loadAt.Load()) < loadMemory {
		return load
	}
	return unknownLoad
}

// spare scales the peer's weight by its load (RFC 8583 section 6.2).
func (p *Peer) spare(now time.Duration) float64 {
	if load := p.currentLoad(now); load != unknownLoad {
		return max(minLoadWeight, float64(load)/doic.Idle)
	}
	return 1
}
