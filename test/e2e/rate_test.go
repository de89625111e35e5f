package e2e

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const obeysRate = doic.FeatureLoss | doic.FeatureRate

func forHSS1(rate float64, features doic.Feature) live.ClientConfig {
	return live.ClientConfig{Rate: live.Steady(rate), DOIC: features, Traffic: live.Traffic{DestinationHost: hss1}}
}

// askFor relays a request of another Origin-Host, to see what that one is told.
func (c client) askFor(origin string, avps ...[]byte) rig.Message {
	c.t.Helper()
	return c.Exchange(c.request(avps...).Without(wire.AVPOriginHost).With(rig.Text(wire.AVPOriginHost, origin)))
}

func TestRateIsDividedAmongClientsAndBridges(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	first, second := n.Bridge(dra1, testnet.To(server)), n.Bridge(dra2, testnet.To(server))
	var (
		byRate = n.load(forHSS1(400, obeysRate), first, second)
		byLoss = n.load(forHSS1(400, doic.FeatureLoss), first, second)
		legacy = n.load(forHSS1(400, 0), first, second)
		modest = n.load(forHSS1(30, 0), second)
	)
	n.set("host %s --app s6a --rate 330", hss1)
	n.awaitGoodput(map[*load]float64{byRate: 100, byLoss: 100, legacy: 100, modest: 30})

	// Under one number, a client gets the same bytes whichever bridge it asks.
	probes := []client{n.client(first), n.client(second)}
	awaitReport := func(l *load, features []byte, algorithm uint64, amount float64) {
		t.Helper()
		rig.Eventually(t, func() error {
			a, b := probes[0].askFor(l.identity, features, toHSS1), probes[1].askFor(l.identity, features, toHSS1)
			x, _ := a.Report(rig.HostReport)
			y, _ := b.Report(rig.HostReport)
			if x.Sequence == 0 || x.Sequence != y.Sequence {
				return fmt.Errorf("the bridges are at %+v and %+v", x, y)
			}
			if !bytes.Equal(a.All(rig.AVPReport)[0], b.All(rig.AVPReport)[0]) || x.IsRate != (algorithm == rig.FeatureRate) {
				t.Fatalf("%s is told %+v and %+v", l.identity, x, y)
			}
			expectFeatures(t, a, rig.Features{Vector: algorithm})
			if !within(float64(x.Amount), amount, 0.1) {
				return fmt.Errorf("%s is told %+v, want about %.0f", l.identity, x, amount)
			}
			return nil
		})
	}
	awaitReport(byRate, lossAndRate, rig.FeatureRate, 100)
	awaitReport(byLoss, loss, rig.FeatureLoss, 75)

	// A client leaves, and a bridge dies with the one client that had no other.
	byLoss.stop()
	modest.stop()
	second.Kill()
	n.awaitGoodput(map[*load]float64{byRate: 165, legacy: 165})
}

func TestRealmAndPeerRates(t *testing.T) {
	for _, key := range []string{"realm example.net", "peer " + dra1} {
		t.Run(key, func(t *testing.T) {
			n := newNetwork(t)
			b := n.Bridge(dra1, testnet.To(n.server(hss1)))
			byRate := n.load(live.ClientConfig{Rate: live.Steady(400), DOIC: obeysRate}, b)
			legacy := n.load(live.ClientConfig{Rate: live.Steady(400)}, b)
			n.set("%s --app s6a --rate 200", key)
			n.awaitGoodput(map[*load]float64{byRate: 100, legacy: 100})
			rig.Await(t, "the rate client to do its own shedding", func() bool {
				second := byRate.latest.Load()
				return second.Withheld > 250 && second.Refused == 0
			})
		})
	}
}

func TestHostAndPeerReportsEachHaveTheirAlgorithm(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	all := rig.Features{Vector: rig.FeatureLoss | rig.FeatureRate | rig.FeaturePeer, Source: c.Host}.AVP()
	n.set("host %s --app s6a --reduction 10", hss1)
	n.set("peer %s --app s6a --rate 1000", dra1)
	n.set("host %s --app gx --rate 1000", hss1)
	n.set("peer %s --app gx --reduction 10", dra1)

	for application, want := range map[uint32]rig.Features{
		rig.S6a: {Vector: rig.FeatureLoss | rig.FeaturePeer, Source: dra1, PeerAlgo: rig.FeatureRate},
		rig.Gx:  {Vector: rig.FeatureRate | rig.FeaturePeer, Source: dra1, PeerAlgo: rig.FeatureLoss},
	} {
		c.application = application
		answer := c.askUntil(wire.ResultSuccess, all, toHSS1)
		expectFeatures(t, answer, want)
		host, _ := answer.Report(rig.HostReport)
		peer, _ := answer.Report(rig.PeerReport)
		if host.Amount == 0 || peer.Amount == 0 || host.IsRate != (application == rig.Gx) || peer.IsRate == host.IsRate {
			t.Errorf("under %+v the reports are %+v", want, answer.Reports())
		}
	}
}

func TestRateOfZeroStopsEverythingUntilItEnds(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("realm example.net --app s6a --rate 0")
	expectReports(t, c.ask(lossAndRate), rig.Report{Type: rig.RealmReport, Validity: 30, IsRate: true})
	expectReports(t, c.ask(loss), issued(rig.RealmReport, 100))
	c.expect(split{throttled: 100})

	n.end("realm example.net --app s6a")
	answer := c.askUntil(wire.ResultSuccess, lossAndRate)
	features, _ := answer.Features()
	if end, sent := answer.Report(rig.RealmReport); !sent || end.Validity != 0 || end.IsRate != (features.Vector == rig.FeatureRate) {
		t.Errorf("the end is %+v, under %+v", answer.Reports(), features)
	}
	c.expectControlledEnd()
}

func TestServersRateIsNeverExceeded(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	b := n.Bridge(dra1, testnet.To(server))
	const rate, burst = 100, 50
	for _, limit := range []rig.Report{{Type: rig.HostReport}, {Type: rig.RealmReport}, {Type: rig.PeerReport, Source: hss1}} {
		c := n.client(b).forCase(t, int(limit.Type))
		limit.Sequence, limit.Validity, limit.Amount, limit.IsRate = 1, 600, rate, true
		selected := rig.Features{Vector: rig.FeatureRate | rig.FeaturePeer, Source: hss1, PeerAlgo: rig.FeatureRate}
		server.AnswerWith(selected.AVP(), limit.AVP())
		c.ask()

		start, served := time.Now(), 0.0
		rig.Await(t, "a second's worth of requests to be served", func() bool {
			served += splitOf(c.askMany(100))[hss1]
			return served >= rate
		})
		if took := time.Since(start); served > burst+rate*took.Seconds() {
			t.Errorf("under %+v, %.0f requests were served in %s", limit, served, took)
		}
	}
}

func TestServersRateIsNotMultipliedByBridges(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	server.AnswerWith(rig.Features{Vector: rig.FeatureRate}.AVP(), rig.Report{Sequence: 1, Validity: 600, Amount: 100, IsRate: true}.AVP())
	first, second := n.Bridge(dra1, testnet.To(server)), n.Bridge(dra2, testnet.To(server))
	// The rate is for each Origin-Host.
	n.awaitGoodput(map[*load]float64{
		n.load(forHSS1(400, 0), first, second):         100,
		n.load(forHSS1(400, 0), first):                 100,
		n.load(forHSS1(400, obeysRate), first, second): 100,
	})
}
