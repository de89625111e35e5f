package config

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/sdk"
)

const maxLinks = 256

// A Peer lets in one peer, or all that match a pattern.
type Peer struct {
	Identity        Pattern       `yaml:"identity"`
	Connect         []Address     `yaml:"connect"`
	LocalAddress    IP            `yaml:"local_address,omitempty"`
	SourceAddresses []Network     `yaml:"source_addresses"`
	Links           int           `yaml:"links"`
	Applications    []Application `yaml:"applications"`
	RequireTLS      bool          `yaml:"require_tls"`
	OverloadAVPs    *bool         `yaml:"overload_avps"`
	SendReports     *bool         `yaml:"send_reports"`
	AcceptReports   sdk.Accept    `yaml:"accept_reports"`
	TrustPriority   PriorityTrust `yaml:"trust_priority"`
}

// TakesOverloadAVPs is overload_avps with its default.
func (p *Peer) TakesOverloadAVPs() bool { return p.OverloadAVPs == nil || *p.OverloadAVPs }

// SeesReports is send_reports with its default.
func (p *Peer) SeesReports() bool {
	return p.TakesOverloadAVPs() && (p.SendReports == nil || *p.SendReports)
}

// MayDialFrom reports whether source_addresses allows an address.
func (p *Peer) MayDialFrom(ip netip.Addr) bool {
	return len(p.SourceAddresses) == 0 ||
		slices.ContainsFunc(p.SourceAddresses, func(n Network) bool { return n.Contains(ip.WithZone("")) })
}

// DialsAs reports whether the entry is dialled exactly as another is.
func (p *Peer) DialsAs(other *Peer) bool {
	return slices.Equal(p.Connect, other.Connect) && p.LocalAddress == other.LocalAddress
}

// Peer returns the most specific entry for a name, or nil.
func (c *Config) Peer(name string) *Peer {
	peer, _ := c.peerIndex.Find([]byte(name))
	return peer
}

// Entry returns the entry with exactly this identity, or nil.
func (c *Config) Entry(identity Pattern) *Peer { return c.peerIndex.Get(identity) }

func (c *Config) checkPeers() error {
	if len(c.Peers) == 0 {
		return c.errorf("peers", "nobody would be let in")
	}
	for i := range c.Peers {
		peer := &c.Peers[i]
		path := item("peers", i)
		if !c.file.Has(path + ".links") {
			peer.Links = 1
		}
		if err := cmp.Or(c.require(path+".identity"), c.checkPeer(peer, path), c.checkConnect(peer, path+".connect")); err != nil {
			return err
		}
		c.peerIndex.Set(peer.Identity, peer)
		// A peer that we reach over TLS must not be let in without it.
		if len(peer.Connect) > 0 && peer.Connect[0].Scheme == transport.TLS {
			peer.RequireTLS = true
		}
	}
	return nil
}

func (c *Config) checkPeer(peer *Peer, path string) error {
	switch {
	case c.Entry(peer.Identity) != nil:
		first := slices.IndexFunc(c.Peers, func(p Peer) bool { return p.Identity == peer.Identity })
		return c.errorf(path+".identity", "duplicate identity %s, first declared on line %d", peer.Identity, c.file.Line(item("peers", first)))
	case string(peer.Identity) == string(c.Identity):
		return c.errorf(path+".identity", "duplicate identity %s, which is the bridge's own", peer.Identity)
	case len(peer.Connect) == 0 && len(c.Listen) == 0:
		return c.errorf(path, "%s has no connect address, and the bridge has no listen address", peer.Identity)
	case len(peer.Connect) == 0 && peer.LocalAddress.IsValid():
		return c.errorf(path+".local_address", "it is the address to dial from, and so needs connect")
	case len(peer.SourceAddresses) == 0 && c.file.Has(path+".source_addresses"):
		return c.errorf(path+".source_addresses", "the list is empty: leave the key out to allow every address")
	}
	return within(c, path+".links", peer.Links, 1, maxLinks)
}

func (c *Config) checkConnect(peer *Peer, path string) error {
	if len(peer.Connect) == 0 && c.file.Has(path) {
		return c.errorf(path, "the address is missing")
	}
	for _, address := range peer.Connect {
		remote, notIP := netip.ParseAddr(address.Host)
		switch {
		case address.Host == "" || address.Port == 0:
			return c.errorf(path, "%s needs a host and a port", address)
		case peer.RequireTLS && address.Scheme != transport.TLS:
			return c.errorf(path, "require_tls is set, but %s is not a tls:// address", address)
		case address.Scheme != peer.Connect[0].Scheme:
			return c.errorf(path, "%s and %s must have the same transport", peer.Connect[0], address)
		case notIP == nil && peer.LocalAddress.IsValid() && remote.Unmap().Is4() != peer.LocalAddress.Is4():
			return c.errorf(path, "%s cannot be reached from the local_address %s, which is of another IP version", address, peer.LocalAddress)
		}
	}
	return nil
}
