// Package testnet builds the networks that tests run on. It writes the bridges'
// configuration, starts them around an ocsd, and waits until they can relay.
package testnet

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/test/rig"
)

// Clients is the pattern of the clients that a bridge lets in by default.
const Clients = "*.mme.example.net"

// A Network is one ocsd and the bridges around it. A change to a field holds for
// the bridges that are started after it.
type Network struct {
	OCSD *rig.OCSD
	// Endpoints are where the bridges reach ocsd. They begin as OCSD's address.
	Endpoints []string
	// Clients is the name or pattern of the clients that every bridge lets in.
	Clients string
	// Protection begins as "off", so that a stall of the machine cannot add to
	// what reports shed. If it is empty, the bridges use their default.
	Protection string
	// Scheme is that of the bridges' listeners, by default tcp.
	Scheme string
	// CA, if set, issues a certificate to each bridge.
	CA *tlstest.CA
	// Routes, if set, is YAML that replaces the routes made from the peers.
	Routes string
	// Settings is YAML that is appended to the configuration, after the routes.
	Settings string

	t testing.TB
}

// New starts an ocsd, and returns its network.
func New(t testing.TB) *Network {
	t.Helper()
	return Around(t, rig.StartOCSD(t))
}

// Around returns the network of an ocsd that the test has started itself.
func Around(t testing.TB, ocsd *rig.OCSD) *Network {
	return &Network{OCSD: ocsd, Endpoints: []string{ocsd.Address}, Clients: Clients, Protection: "off", t: t}
}

// Config returns the configuration of a bridge with the peers. Its realm is its
// identity without the first label.
func (n *Network) Config(identity string, peers ...Peer) rig.BridgeConfig {
	var yaml string
	if n.Protection != "" {
		yaml += "protection: " + n.Protection + "\n"
	}
	if n.CA != nil {
		files := n.CA.Issue(identity)
		yaml += fmt.Sprintf("tls: {cert: %q, key: %q, ca: %q}\n", files.Cert, files.Key, files.CA)
	}
	peers = slices.Concat([]Peer{From(n.Clients)}, peers)
	if n.Routes == "" {
		yaml += Topology(peers...)
	} else {
		yaml += peersYAML(peers) + n.Routes
	}
	return rig.BridgeConfig{Identity: identity, Realm: RealmOf(identity), OCSD: n.Endpoints, Scheme: n.Scheme, YAML: yaml + n.Settings}
}

// Bridge starts a bridge. It waits until the links that the bridge dials are
// open, and the bridge has what ocsd holds.
func (n *Network) Bridge(identity string, peers ...Peer) *rig.Bridge {
	n.t.Helper()
	bridge := rig.StartBridge(n.t, n.Config(identity, peers...))
	var dialled []string
	for _, p := range peers {
		if p.URL != "" {
			dialled = append(dialled, p.Identity)
		}
	}
	n.OCSD.AwaitLinks(identity, dialled...)
	n.OCSD.AwaitCopies()
	return bridge
}

// Report gives the words of a line to ocsctl report, and waits until every bridge
// has the change.
func (n *Network) Report(line string) {
	n.t.Helper()
	n.OCSD.Ctl(strings.Fields("report " + line)...)
	n.OCSD.AwaitCopies()
}

// RealmOf returns an identity without its first label.
func RealmOf(identity string) string {
	_, realm, _ := strings.Cut(identity, ".")
	return realm
}
