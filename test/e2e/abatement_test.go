package e2e

import (
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestHostReportIsHandedOverOrEnforced(t *testing.T) {
	n := newNetwork(t)
	n.Protection = "" // as users run it
	server := n.server(hss1)
	b := n.Bridge(dra1, testnet.To(server))
	n.set("host %s --app s6a --reduction 40", hss1)

	doic, legacy := n.client(b), n.client(b)
	var toDOIC, toLegacy []rig.Message
	for range sampleSize {
		toDOIC, toLegacy = append(toDOIC, doic.ask(loss, toHSS1)), append(toLegacy, legacy.ask(toHSS1))
	}
	if got := splitOf(toDOIC); !got.near(split{hss1: 100}) {
		t.Fatalf("the DOIC client was throttled again: %v", got)
	}
	for _, answer := range toDOIC {
		if expectReports(t, answer, issued(rig.HostReport, 40)); t.Failed() {
			return
		}
	}
	if got := splitOf(toLegacy); !got.near(split{hss1: 60, throttled: 40}) {
		t.Errorf("the legacy client's requests went %v", got)
	}
	expectNoOverloadAVPs(t, toLegacy...)
}

func TestWhoAbates(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1)), testnet.To(n.server(hss2))))
	const realm, hostA, hostB = "realm example.net", "host " + hss1, "host " + hss2
	var (
		all     = split{hss1: 100}
		even    = split{hss1: 50, hss2: 50}
		halved  = split{hss1: 25, hss2: 25, throttled: 50}
		awayOfA = split{hss1: 25, hss2: 75}
	)
	for i, test := range []struct {
		name    string
		reports map[string]int
		// By whether the client speaks DOIC, and whether it names hss1.
		legacyToHost, legacyToRealm, doicToHost, doicToRealm split
	}{
		{"no report", nil, all, even, all, even},
		{"realm", map[string]int{realm: 50}, all, halved, all, even},
		{"one host", map[string]int{hostA: 50}, split{hss1: 50, throttled: 50}, awayOfA, all, awayOfA},
		{"the other host", map[string]int{hostB: 100}, all, all, all, all},
		{"both hosts", map[string]int{hostA: 50, hostB: 50}, split{hss1: 50, throttled: 50}, halved, all, halved},
		// The DOIC client's 50% for the realm covers the hosts' too.
		{"both hosts and the realm", map[string]int{hostA: 50, hostB: 50, realm: 50}, split{hss1: 50, throttled: 50}, halved, all, even},
		// Diversion would take hss2 past its own report.
		{
			"unequal hosts", map[string]int{hostA: 80, hostB: 20}, split{hss1: 20, throttled: 80},
			split{hss1: 10, hss2: 40, throttled: 50}, all, split{hss1: 10, hss2: 40, throttled: 50},
		},
		// After the realm's 50%, the hosts' 75% is half of the rest.
		{
			"hosts above the realm", map[string]int{hostA: 75, hostB: 75, realm: 50}, split{hss1: 25, throttled: 75},
			split{hss1: 12.5, hss2: 12.5, throttled: 75}, all, halved,
		},
		{"everything", map[string]int{hostA: 100, hostB: 100}, split{throttled: 100}, split{throttled: 100}, all, split{throttled: 100}},
		{"nothing", map[string]int{hostA: 0, realm: 0}, all, even, all, even},
		{"another spelling", map[string]int{"host HSS1.Example.NET.": 100}, split{throttled: 100}, split{hss2: 100}, all, split{hss2: 100}},
	} {
		t.Run(test.name, func(t *testing.T) {
			c := c.forCase(t, i)
			for key, reduction := range test.reports {
				n.set("%s --app %d --reduction %d", key, c.application, reduction)
			}
			c.expect(test.legacyToHost, toHSS1)
			c.expect(test.legacyToRealm)
			c.expect(test.doicToHost, loss, toHSS1)
			c.expect(test.doicToRealm, loss)
		})
	}
}

func TestRefusalComesFromTheBridgeAndNamesTheReport(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("host %s --app s6a --reduction 100", hss1)

	proxy := rig.Group(wire.AVPProxyInfo, rig.Text(wire.AVPProxyHost, "proxy.example.net"), rig.Text(wire.AVPProxyState, "7"))
	request := c.request(loss, proxy)
	answer := c.Exchange(request)
	first, _, _ := wire.Next(answer.Body())
	switch message := answer.Text(wire.AVPErrorMessage); {
	case answer.Result() != wire.ResultUnableToComply || answer.Flags() != wire.FlagProxiable || answer.Origin() != dra1:
		t.Errorf("got result %d with flags %#x from %s", answer.Result(), answer.Flags(), answer.Origin())
	case answer.EndToEnd() != request.EndToEnd() || answer.Command() != request.Command() || answer.Application() != rig.S6a:
		t.Errorf("the header %x does not match the request's", answer.Message[:wire.HeaderSize])
	case !first.Is(wire.AVPSessionID) || string(first.Data()) != request.Text(wire.AVPSessionID):
		t.Errorf("the first AVP is %q", first)
	case answer.Text(wire.AVPProxyInfo) != request.Text(wire.AVPProxyInfo):
		t.Error("Proxy-Info is not the request's")
	case !strings.Contains(message, "host") || !strings.Contains(message, hss1):
		t.Errorf("Error-Message is %q", message)
	}
	// The client would take a host report for one about the bridge.
	expectReports(t, answer)
	expectFeatures(t, answer, rig.Features{Vector: rig.FeatureLoss})

	// Names compare without regard to case or a last dot on the wire too.
	c.expect(split{throttled: 100}, rig.ToHost("HSS1.example.NET."))
}

func TestUrgentRequestsAreShedLastAndTheShareStaysExact(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("realm example.net --app s6a --reduction 40")

	var urgent, all []rig.Message
	for round := range 2 * sampleSize / 4 {
		answers := c.ExchangeAll(c.request(rig.Uint32(wire.AVPDRMP, 0)), c.request(), c.request(), c.request())
		if round >= sampleSize/4 { // The first half shows the bridge the mix.
			urgent, all = append(urgent, answers[0]), append(all, answers...)
		}
	}
	if u, a := splitOf(urgent), splitOf(all); !u.near(split{hss1: 100}) || !a.near(split{hss1: 60, throttled: 40}) {
		t.Errorf("urgent requests went %v, and all together %v", u, a)
	}
}
