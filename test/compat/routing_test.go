//go:build compat

package compat

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// routingYAML has each kind of peer and route that the release knows.
const routingYAML = `protection: "off"
peers:
  - identity: "*.mme.example.net"
  - identity: down.example.net
  - {identity: hss1.example.net, connect: %q}
  - {identity: hss2.example.net, connect: %q}
  - {identity: spare.example.net, connect: %q}
  - {identity: edge.example.org, connect: %q, accept_reports: forwarded}
routes:
  - {realm: example.net, peers: [hss1.example.net, hss2.example.net], weights: {hss1.example.net: 2}, standby: [spare.example.net]}
  - {realm: example.net, applications: [gy], peers: [down.example.net], standby: [spare.example.net]}
  - {realm: "*.example.org", peers: [edge.example.org]}
  - {realm: near.example.org, applications: [s6a], peers: [hss2.example.net]}
  - {realm: gx.example.com, applications: [gx], peers: [hss1.example.net]}
`

// routes sends every kind of request to every kind of destination, and tells who answered how.
func (n *network) routes(v version, identity string) map[string][]string {
	const spare, edge, repeats = "spare.example.net", "edge.example.org", 60
	yaml := fmt.Sprintf(routingYAML, n.hss1.URL, n.hss2.URL, rig.NewPeer(n.t, spare).Listen().URL, rig.NewPeer(n.t, edge).Listen().URL)
	client := rig.NewPeer(n.t, "a.mme.example.net").Dial(n.startBridge(v, identity, yaml, hss1, hss2, spare, edge).Address)
	kinds := map[string]func() rig.Message{
		"ULR":         func() rig.Message { return client.Request() },
		"unannounced": func() rig.Message { return client.RequestOf(16777216, 300) },
		"Gx initial":  func() rig.Message { return client.RequestOf(rig.Gx, 272, rig.Uint32(wire.AVPCCRequestType, 1)) },
		"Gy update":   func() rig.Message { return client.RequestOf(rig.Gy, 272, rig.Uint32(wire.AVPCCRequestType, 2)) },
	}
	routes := map[string][]string{}
	for kind, request := range kinds {
		for _, realm := range []string{"Example.NET.", "near.example.org", "far.example.org", "gx.example.com", "unknown.example", ""} {
			for _, host := range []string{"", "HSS2.example.net", spare, "down.example.net", "away.mme.example.net", "pool.example.net"} {
				requests := make([]rig.Message, repeats)
				for i := range requests {
					requests[i] = addressed(request(), realm, host)
				}
				answers := map[string]bool{}
				for _, answer := range client.ExchangeAll(requests...) {
					origin := answer.Origin()
					if origin == identity {
						origin = "the bridge"
					}
					answers[fmt.Sprint(answer.Result(), " from ", origin)] = true
				}
				routes[fmt.Sprintf("%s to host %q in realm %q", kind, host, realm)] = slices.Sorted(maps.Keys(answers))
			}
		}
	}
	return routes
}

func addressed(m rig.Message, realm, host string) rig.Message {
	m = m.Without(wire.AVPDestinationRealm)
	if realm != "" {
		m = m.With(rig.ToRealm(realm))
	}
	if host != "" {
		m = m.With(rig.ToHost(host))
	}
	return m
}

func TestReleasedConfigurationRoutesAsItDid(t *testing.T) {
	n := newNetwork(t, today, today)
	before, now := n.routes(released, dra1), n.routes(today, dra2)
	for request, want := range before {
		if got := now[request]; !slices.Equal(got, want) {
			t.Errorf("%s gets %v, and got %v", request, got, want)
		}
	}
}
