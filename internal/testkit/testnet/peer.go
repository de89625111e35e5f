package testnet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ocsd-project/ocsd/test/rig"
)

// A Peer is an entry under peers in a bridge's configuration.
type Peer struct {
	// Identity is a name or a pattern.
	Identity string
	// URL is where the bridge dials it. Without one, the bridge only lets it in.
	URL string
	// Realm is routed to the peer. Without one, the peer is in no route.
	Realm string
	// Standby lists it under its route's standby peers.
	Standby bool
	// Options are further keys, such as "accept_reports: none".
	Options string
}

// At is a server of rig.Realm that the bridge dials.
func At(identity, url string) Peer { return Peer{Identity: identity, URL: url, Realm: rig.Realm} }

// To is a scripted server that the bridge dials.
func To(server *rig.Peer) Peer {
	return Peer{Identity: server.Host, URL: server.URL, Realm: server.Realm}
}

// Via is another bridge that leads to rig.Realm, and whose forwarded reports count.
func Via(next *rig.Bridge) Peer {
	return At(next.Identity, next.URL).With("accept_reports: forwarded")
}

// From is a peer, or a pattern of peers, that dials the bridge.
func From(identity string) Peer { return Peer{Identity: identity} }

// With returns a copy that has the options.
func (p Peer) With(options string) Peer {
	p.Options = options
	return p
}

// OnStandby returns a copy that is a standby of its route.
func (p Peer) OnStandby() Peer {
	p.Standby = true
	return p
}

// Topology returns the peers and routes of a bridge's configuration, with one
// route for each realm. Lines that are appended with four spaces belong to the
// last route.
func Topology(peers ...Peer) string { return peersYAML(peers) + routesYAML(peers) }

func peersYAML(peers []Peer) string {
	var text strings.Builder
	text.WriteString("peers:\n")
	for _, p := range peers {
		fmt.Fprintf(&text, "  - {identity: %q", p.Identity)
		if p.URL != "" {
			fmt.Fprintf(&text, ", connect: %q", p.URL)
		}
		if p.Options != "" {
			text.WriteString(", " + p.Options)
		}
		text.WriteString("}\n")
	}
	return text.String()
}

func routesYAML(peers []Peer) string {
	var realms []string
	for _, p := range peers {
		if p.Realm != "" && !slices.Contains(realms, p.Realm) {
			realms = append(realms, p.Realm)
		}
	}
	if len(realms) == 0 {
		return ""
	}
	var text strings.Builder
	text.WriteString("routes:\n")
	for _, realm := range realms {
		fmt.Fprintf(&text, "  - realm: %q\n    peers: [%s]\n", realm, members(peers, realm, false))
		if standby := members(peers, realm, true); standby != "" {
			fmt.Fprintf(&text, "    standby: [%s]\n", standby)
		}
	}
	return text.String()
}

// members lists either the standby peers of a realm's route, or the others.
func members(peers []Peer, realm string, standby bool) string {
	var names []string
	for _, p := range peers {
		if p.Realm == realm && p.Standby == standby {
			names = append(names, p.Identity)
		}
	}
	return strings.Join(names, ", ")
}
