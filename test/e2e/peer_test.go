package e2e

import (
	"fmt"
	"testing"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

func ofPeer(source string, r rig.Report) rig.Report {
	r.Type, r.Source = rig.PeerReport, source
	return r
}

// RFC 8581 section 4.1.1.
func TestSingleAgent(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("peer %s --app s6a --reduction 50", dra1)

	for _, answer := range c.expect(split{hss1: 100}, c.withPeerReports()) {
		if expectReports(t, answer, ofPeer(dra1, issued(0, 50))); t.Failed() {
			return
		}
	}
	// What cannot be handed over is enforced. Another agent might have room, hence 3004.
	for _, features := range [][]byte{nil, loss} {
		for _, answer := range c.expect(split{hss1: 50, tooBusy: 50}, features) {
			if isError := answer.Flags()&wire.FlagError != 0; isError != (answer.Result() == wire.ResultTooBusy) || len(answer.Reports()) > 0 {
				t.Fatalf("got result %d with flags %#x and the reports %+v", answer.Result(), answer.Flags(), answer.Reports())
			}
		}
	}
	// It rides on the bridge's own answers too.
	expectReports(t, c.ask(c.withPeerReports(), rig.ToRealm("nowhere.example")), ofPeer(dra1, issued(0, 50)))
}

// RFC 8581 section 5.
func TestHostRealmAndPeerReportsDoNotMultiply(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("host %s --app s6a --reduction 50", hss1)
	n.set("realm example.net --app s6a --reduction 20")
	n.set("peer %s --app s6a --reduction 75", dra1)

	expectReports(t, c.ask(c.withPeerReports(), toHSS1), issued(rig.HostReport, 50), issued(rig.RealmReport, 20), ofPeer(dra1, issued(0, 75)))
	c.expect(split{hss1: 25, throttled: 50, tooBusy: 25}, toHSS1)
	c.expect(split{hss1: 25, throttled: 20, tooBusy: 55})
	c.expect(split{hss1: 50, tooBusy: 50}, loss, toHSS1)
	c.expect(split{hss1: 100}, c.withPeerReports())
}

// RFC 8581 section 4.1.2.
func TestDrainingOneOfTwoRedundantAgents(t *testing.T) {
	n := newNetwork(t)
	a, b := n.server(hss1), n.server(hss2) // Each server shows the traffic of its bridge.
	first, second := n.Bridge(dra1, testnet.To(a)), n.Bridge(dra2, testnet.To(b))
	load := n.load(live.ClientConfig{Rate: live.Steady(500), DOIC: doic.FeatureLoss}, first, second)
	awaitShare := func(want, within float64) {
		t.Helper()
		rig.Eventually(t, func() error {
			a.Requests()
			b.Requests()
			var x, y float64
			rig.Await(t, "traffic", func() bool {
				x, y = x+float64(len(a.Requests())), y+float64(len(b.Requests()))
				return x+y >= 500
			})
			if got := 100 * x / (x + y); got < want-within || got > want+within {
				return fmt.Errorf("%s carries %.0f%%, want %.0f%%", dra1, got, want)
			}
			return nil
		})
	}
	awaitShare(50, tolerance)
	n.set("peer %s --app s6a --reduction 50", dra1)
	awaitShare(25, tolerance)
	// A drained bridge has no answer on which to send the end, so clients come
	// back when their copy expires.
	n.set("peer %s --app s6a --reduction 100 --validity 4s", dra1)
	awaitShare(0, 0)
	n.end("peer %s --app s6a", dra1)
	awaitShare(50, tolerance)

	if total := load.stop(); total.Good != total.Offered {
		t.Errorf("draining cost requests: %+v", total)
	}
}

// RFC 8581 section 4.1.2, figure 3. The client of the two agents is a bridge.
func TestStandbyAgentTakesWhatThePrimaryTurnsAway(t *testing.T) {
	n := newNetwork(t)
	primary, standby := n.Bridge(core1, testnet.To(n.server(hss1)), testnet.From(dra1)), n.Bridge(core2, testnet.To(n.server(hss2)), testnet.From(dra1))
	c := n.client(n.Bridge(dra1, testnet.Via(primary), testnet.Via(standby).OnStandby()))
	c.expect(split{hss1: 100})

	n.set("peer %s --app s6a --reduction 30", core1)
	c.ask()
	c.expect(split{hss1: 70, hss2: 30})
	n.set("peer %s --app s6a --reduction 100", core1)
	c.askMany(100)
	c.expect(split{hss2: 100})
}

// RFC 8581 section 4.1.3.
func TestChainOfAgents(t *testing.T) {
	for name, oneFleet := range map[string]bool{"of one fleet": true, "of two fleets": false} {
		t.Run(name, func(t *testing.T) {
			edge := newNetwork(t)
			core := edge
			if !oneFleet {
				core = &network{Network: testnet.New(t), t: t}
			}
			server := core.server(hss1)
			x, y := core.Bridge(core1, testnet.To(server), testnet.From(dra1)), core.Bridge(core2, testnet.To(core.server(hss2)), testnet.From(dra1))
			c := edge.client(edge.Bridge(dra1, testnet.Via(x), testnet.Via(y)))
			inform := func() { c.askMany(200, loss) }

			// Each hop speaks for itself.
			expectFeatures(t, c.askMany(50, c.withPeerReports())[0], rig.Features{Vector: rig.FeatureLoss | rig.FeaturePeer, Source: dra1, PeerAlgo: rig.FeatureLoss})
			expectFeatures(t, lastRequest(t, server), rig.Features{Vector: rig.FeatureLoss | rig.FeaturePeer, Source: core1})

			// The previous hop diverts for every kind of client, and tells none.
			core.set("peer %s --app s6a --reduction 50", core1)
			inform()
			for _, features := range [][]byte{nil, loss, c.withPeerReports()} {
				for _, answer := range c.expect(split{hss1: 25, hss2: 75}, features) {
					if expectReports(t, answer); t.Failed() {
						return
					}
				}
			}
			core.set("peer %s --app s6a --reduction 50", core2)
			inform()
			c.expect(split{hss1: 25, hss2: 25, tooBusy: 50})

			// A realm report is applied once, by the first hop or the client.
			c.application = rig.Gx
			core.set("realm example.net --app gx --reduction 40")
			inform()
			c.expect(split{hss1: 30, hss2: 30, throttled: 40})
			expectReports(t, c.expect(split{hss1: 50, hss2: 50}, loss)[0], issued(rig.RealmReport, 40))

			// So is a host report, by the hop that chooses the host or by the one before.
			c.application = rig.Gy
			core.set("host %s --app gy --reduction 40", hss1)
			core.set("host %s --app gy --reduction 40", hss2)
			inform()
			c.expect(split{hss1: 30, hss2: 30, throttled: 40})
		})
	}
}

// RFC 8581 sections 6.1.2 and 7.2. The interop tests do the same with freeDiameter.
func TestChainThroughAnAgentWithoutDOIC(t *testing.T) {
	n := newNetwork(t)
	const plain = "plain.example.net"
	core := n.Bridge(core1, testnet.To(n.server(hss1)), testnet.From(plain))
	inward, outward := n.clientNamed(plain, core), n.server(plain)
	outward.Handle(inward.Exchange)
	c := n.client(n.Bridge(dra1, testnet.To(outward).With("accept_reports: forwarded")))

	// Nobody is there to take the report, so the bridge enforces it, once.
	n.set("peer %s --app s6a --reduction 50", core1)
	for _, answer := range c.expect(split{hss1: 50, tooBusy: 50}, c.withPeerReports()) {
		if expectReports(t, answer); t.Failed() {
			return
		}
	}
	c.application = rig.Gx
	n.set("host %s --app gx --reduction 40", hss1)
	c.expect(split{hss1: 60, throttled: 40}, toHSS1)
	expectReports(t, c.expect(split{hss1: 100}, loss, toHSS1)[0], issued(rig.HostReport, 40))
}

func TestPeerReportCountsOnlyFromTheNodeThatItNames(t *testing.T) {
	n := newNetwork(t)
	far := n.farAgent()
	b := n.Bridge(dra1, testnet.To(far).With("accept_reports: forwarded"), testnet.To(n.server(hss1)))
	c := n.client(b)
	for _, source := range []string{farHost, hss1, dra1, ""} {
		relayWith(far, loss, ofPeer(source, report(0, 1, 100)).AVP())
		expectReports(t, c.ask(c.withPeerReports(), toFarRealm))
		c.expect(split{farHost: 100}, toFarRealm)
		c.expect(split{hss1: 100})
	}
	awaitIgnored(t, b)

	host, realm := report(rig.HostReport, 1, 20), report(rig.RealmReport, 1, 40)
	relayWith(far, loss, host.AVP(), ofPeer("Agent.Example.Org", report(0, 1, 60)).AVP(), realm.AVP())
	expectReports(t, c.ask(c.withPeerReports(), toFarRealm), host, realm)
	c.expect(split{farHost: 40, throttled: 20, tooBusy: 40}, toFarHost)
	c.expect(split{farHost: 40, throttled: 40, tooBusy: 20}, toFarRealm)
	c.expect(split{farHost: 50, tooBusy: 50}, loss, toFarHost)
	c.expect(split{farHost: 66.7, tooBusy: 33.3}, loss, toFarRealm)
}

func TestPeerReportStaysWithTheAdjacentBridgeAndWearsOff(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	first, second := n.client(n.Bridge(dra1, testnet.To(server))), n.client(n.Bridge(dra2, testnet.To(server)))

	// The host report shows that ocsd has had the news of this answer.
	first.hear(server, ofPeer(hss1, rig.Report{Sequence: 1, Validity: 5, Amount: 100}).AVP(), report(rig.HostReport, 9, 0).AVP())
	first.expect(split{tooBusy: 100})
	n.awaitLearned(9)
	second.expect(split{hss1: 100})
	first.expectControlledEnd()
}

func TestPeerEndsItsReport(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	c.hear(server, ofPeer(hss1, report(0, 1, 90)).AVP())
	c.expect(split{hss1: 10, tooBusy: 90})
	c.hear(server, ofPeer(hss1, rig.Report{Sequence: 2}).AVP())
	c.expectControlledEnd()
}
