package diameterbridge_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestMessagesCrossUnchanged(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	// 3GPP's AVP 623 is not OC-OLR, and AVP 99999 is nobody's.
	foreign := []byte{0, 0, 2, 111, 0xc0, 0, 0, 13, 0, 0, 0x28, 0xaf, 7, 0, 0, 0}
	unknown := rig.Text(99999, "odd")
	hss.AnswerWith(foreign, unknown)
	_, client := network(t, "", hss)

	sent := client.RequestOf(rig.S6a, 8388999, foreign, unknown)
	answer := client.Exchange(sent)
	if want := hss.Answer(sent, wire.ResultSuccess, foreign, unknown); !bytes.Equal(answer.Message, want.Message) {
		t.Errorf("the answer is\n%x, want\n%x", answer.Message, want.Message)
	}
	arrived := hss.Requests()[0].Without(rig.AVPSupportedFeatures)
	arrived.SetHopByHop(sent.HopByHop())
	if want := sent.With(rig.Text(wire.AVPRouteRecord, mme)); !bytes.Equal(arrived.Message, want.Message) {
		t.Errorf("the request is\n%x, want\n%x", arrived.Message, want.Message)
	}
}

func TestServerReachesClient(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	network(t, "", hss)
	expect(t, hss.Exchange(hss.Request(rig.ToHost("A.MME.example.net."))), wire.ResultSuccess, mme)
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	b, client := network(t, "    applications: [s6a, cx]\n", hss)
	withFlags := func(flags byte) rig.Message {
		m := client.Request()
		m.SetFlags(flags)
		return m
	}
	for name, test := range map[string]struct {
		request rig.Message
		result  uint32
		reason  string
	}{
		"loop":                 {client.Request(rig.Text(wire.AVPRouteRecord, "x.net"), rig.Text(wire.AVPRouteRecord, "DRA.example.net")), 3005, "loop"},
		"been at the next hop": {client.Request(rig.Text(wire.AVPRouteRecord, hss1)), 3002, "no_peer"},
		"unknown realm":        {client.Request(rig.ToRealm("elsewhere.net")), 3003, "unknown_realm"},
		"unrouted application": {client.RequestOf(rig.Gx, 272), 3002, "no_peer"},
		"peer lacks it":        {client.RequestOf(16777216, 300), 3002, "no_peer"},
		"named peer lacks it":  {client.RequestOf(16777216, 300, rig.ToHost(hss1)), 3002, "no_peer"},
		"peer not connected":   {client.Request(rig.ToHost(mme2)), 3002, "no_peer"},
		"to its own sender":    {client.Request(rig.ToHost(mme)), 3002, "no_peer"},
		"no P bit":             {withFlags(wire.FlagRequest), 3007, "not_proxiable"},
		"E bit":                {withFlags(wire.FlagRequest | wire.FlagProxiable | wire.FlagError), 3008, "malformed"},
		"no destination":       {client.Request().Without(wire.AVPDestinationRealm), 5005, "malformed"},
	} {
		before := b.metric("requests_refused_total", reason(test.reason))
		answer := client.Exchange(test.request)
		if answer.Result() != test.result || answer.Origin() != self || answer.Text(wire.AVPErrorMessage) == "" {
			t.Errorf("%s: got %d from %s (%q), want %d", name, answer.Result(), answer.Origin(), answer.Text(wire.AVPErrorMessage), test.result)
		}
		if isError := answer.Flags()&wire.FlagError != 0; isError != (test.result/1000 == 3) {
			t.Errorf("%s: the E bit is %t", name, isError)
		}
		if b.metric("requests_refused_total", reason(test.reason)) != before+1 {
			t.Errorf("%s: not counted as %s", name, test.reason)
		}
	}
	if arrived := hss.Requests(); len(arrived) > 0 {
		t.Errorf("%d of them reached the server", len(arrived))
	}
}

func TestOwnAnswerKeepsSessionAndProxyInfo(t *testing.T) {
	t.Parallel()
	_, client := network(t, "", server(t, hss1))
	first, second := rig.Group(wire.AVPProxyInfo, rig.Text(wire.AVPProxyHost, "z")), rig.Group(wire.AVPProxyInfo, rig.Text(wire.AVPProxyHost, "a"))
	request := client.Request(first, rig.ToRealm("elsewhere.net"), second)
	answer := client.Exchange(request)
	if avp, _, _ := wire.Next(answer.Body()); !avp.Is(wire.AVPSessionID) || string(avp.Data()) != request.Text(wire.AVPSessionID) {
		t.Errorf("the first AVP is %q", avp)
	}
	if got := answer.All(wire.AVPProxyInfo); len(got) != 2 || !bytes.Equal(got[0], first) || !bytes.Equal(got[1], second) {
		t.Errorf("Proxy-Info is %q", got)
	}
	if answer.EndToEnd() != request.EndToEnd() {
		t.Error("the end-to-end id has changed")
	}
}

func TestMostSpecificRouteWins(t *testing.T) {
	t.Parallel()
	peers := "peers:\n  - identity: " + mme + "\n"
	for _, name := range []string{"any", "suffix", "realm", "app"} {
		peers += fmt.Sprintf("  - {identity: %s, connect: %q}\n", name, server(t, name).URL)
	}
	b := start(t, peers+`routes:
  - {realm: "*", peers: any}
  - {realm: "*.example.net", applications: s6a, peers: suffix}
  - {realm: a.example.net, peers: realm}
  - {realm: a.example.net, applications: gx, peers: app}
`)
	b.awaitMetric(4, "links_open")
	client := b.connect(mme)
	for _, test := range []struct {
		realm       string
		application uint32
		want        string
	}{
		{"a.example.net", rig.Gx, "app"},
		{"A.Example.NET.", rig.S6a, "realm"},
		{"x.y.example.net", rig.S6a, "suffix"},
		{"x.example.net", rig.Gx, "any"},
		{"example.net", rig.S6a, "any"},
	} {
		expect(t, client.Exchange(client.RequestOf(test.application, ulr, rig.ToRealm(test.realm))), wire.ResultSuccess, test.want)
	}
	// A host that is nobody's peer here may be behind the realm's.
	expect(t, client.Exchange(client.Request(rig.ToRealm("a.example.net"), rig.ToHost("far.a.example.net"))), wire.ResultSuccess, "realm")
}

func TestAbsentPeerIsSoughtOnlyThroughAgents(t *testing.T) {
	t.Parallel()
	agent := rig.NewPeer(t, "dra2.example.net")
	agent.Applications = []uint32{wire.ApplicationRelay}
	_, client := network(t, "", server(t, hss1), agent.Listen())
	for range 20 {
		expect(t, client.Exchange(client.Request(rig.ToHost(mme2))), wire.ResultSuccess, agent.Host)
	}
}

func origins(client *rig.Peer, count int) map[string]int {
	counts := map[string]int{}
	for range count {
		counts[client.Exchange(client.Request()).Origin()]++
	}
	return counts
}

func TestWeights(t *testing.T) {
	t.Parallel()
	_, client := network(t, "    weights: {HSS1.example.net: 3}\nprotection: off\n", server(t, hss1), server(t, hss2))
	if got := origins(client, 1000); got[hss1] < 670 || got[hss1] > 830 || got[hss1]+got[hss2] != 1000 { // 6 sigma
		t.Errorf("the shares are %v, want 750 and 250", got)
	}
}

func TestStandbyServesOnlyWhileThePeerIsDown(t *testing.T) {
	t.Parallel()
	primary, standby := newRawServer(t, hss1), server(t, hss2)
	b := start(t, withStandby(primary.Peer, standby))
	b.awaitMetric(1, "links_open")
	client := b.openRaw(mme)
	expect(t, client.ask(client.Request()), wire.ResultSuccess, hss2)

	link := primary.open()
	b.awaitMetric(3, "links_open")
	for range 20 {
		client.send(client.Request())
		link.succeed(link.receive(ulr))
		expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
	}
}

// Every client uses the same ids, and the server answers in reverse.
func TestAnswersFindTheirClients(t *testing.T) {
	t.Parallel()
	const each = 100
	hss := newRawServer(t, hss1)
	b := start(t, topology(hss.Peer)+"protection: off\nrequest_timeout: 1m\n")
	link := hss.open()
	b.awaitMetric(1, "links_open")
	clients := []*raw{b.openRaw(mme), b.openRaw(mme2)}
	var arrived []rig.Message
	for range each {
		for _, client := range clients {
			client.send(client.Request())
			arrived = append(arrived, link.receive(ulr))
		}
	}
	b.awaitMetric(2*each, "requests_pending")
	for _, request := range slices.Backward(arrived) {
		link.succeed(request)
	}
	for _, client := range clients {
		for id := uint32(each); id > 0; id-- {
			answer := client.receive(ulr)
			if want := fmt.Sprintf("%s;1;%d", client.Host, id); answer.HopByHop() != id || answer.Text(wire.AVPSessionID) != want {
				t.Fatalf("got id %d and session %s, want %d and %s", answer.HopByHop(), answer.Text(wire.AVPSessionID), id, want)
			}
		}
	}
	b.awaitMetric(0, "requests_pending")
}
