package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

// stopAll would stop every request, if it were believed.
var stopAll = slices.Concat(loss, report(rig.HostReport, 1, 100).AVP(), report(rig.RealmReport, 1, 100).AVP())

// awaitIgnored waits until the bridge has counted reports that it did not act on.
func awaitIgnored(t *testing.T, b *rig.Bridge) {
	t.Helper()
	rig.Await(t, "ignored reports to be counted", func() bool { return rig.Metric(t, b.HTTP, "ocsbridge_reports_ignored_total") > 0 })
}

func TestUntrustedPeerIsNeitherObeyedNorForwarded(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	b := n.Bridge(dra1, testnet.To(server).With("accept_reports: none"))
	c := n.client(b)
	peerReport := report(rig.PeerReport, 1, 100)
	peerReport.Source = hss1
	server.AnswerWith(rig.Features{Vector: rig.FeatureRate}.AVP(), stopAll[len(loss):], peerReport.AVP(), rig.Load{Source: hss1}.AVP())

	answer := c.ask(lossAndRate, toHSS1)
	expectReports(t, answer)
	expectFeatures(t, answer, rig.Features{Vector: rig.FeatureLoss})
	if loads := loadsOf(answer, rig.HostLoad); len(loads) > 0 {
		t.Errorf("its load was forwarded: %+v", loads)
	}
	c.expect(split{hss1: 100}, toHSS1)
	c.expect(split{hss1: 100})
	awaitIgnored(t, b)

	// For such a server, ocsd is the source.
	n.set("host %s --app s6a --reduction 10", hss1)
	expectReports(t, c.ask(loss, toHSS1), issued(rig.HostReport, 10))
}

// RFC 7683 section 10.4.
func TestNothingOfAnUntrustedClientsAnnouncementPasses(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	const outsider = "mme.example.org"
	c := n.clientNamed(outsider, n.Bridge(dra1, testnet.To(server), testnet.From(outsider).With("accept_reports: none, send_reports: false")))

	announced := rig.Group(rig.AVPSupportedFeatures, rig.Uint64(rig.AVPFeatureVector, rig.FeatureLoss|1<<40), rig.Uint32(99_999, 1))
	expectNoOverloadAVPs(t, c.ask(announced, report(rig.HostReport, 1, 100).AVP(), rig.Load{Source: outsider}.AVP()))
	own := rig.Features{Vector: rig.FeatureLoss | rig.FeatureRate | rig.FeaturePeer, Source: dra1}.AVP()
	if got := lastRequest(t, server).All(rig.OverloadAVPs...); len(got) != 1 || !slices.Equal(got[0], own) {
		t.Errorf("the server got\n%x, want only\n%x", got, own)
	}
}

func TestForwardedReportsNeedTrustOfTheirOwn(t *testing.T) {
	n := newNetwork(t)
	far := n.farAgent()
	b := n.Bridge(dra1, testnet.To(far))
	c := n.client(b)
	relayWith(far, stopAll)

	expectReports(t, c.ask(loss, toFarHost))
	c.expect(split{farHost: 100}, toFarHost)
	c.expect(split{farHost: 100}, toFarRealm)
	awaitIgnored(t, b)

	b.Reload(n.Config(dra1, testnet.To(far).With("accept_reports: forwarded")).YAML)
	c.askUntil(wire.ResultUnableToComply, toFarHost)
	c.expect(split{throttled: 100}, toFarRealm)
}

func TestPeerCannotReportOnWhatItIsNotRoutedFor(t *testing.T) {
	n := newNetwork(t)
	far := n.farAgent()
	b := n.Bridge(dra1, testnet.To(far).With("accept_reports: forwarded"), testnet.To(n.server(hss1)))
	c := n.client(b)
	for _, origin := range []base.Identity{
		{Host: hss1, Realm: rig.Realm},
		{Host: "other.example.net", Realm: rig.Realm},
		{Host: agent, Realm: rig.Realm},
		{Host: hss1, Realm: farRealm},
	} {
		// It may report on itself and on its own realm.
		claims := slices.Clone(loss)
		if origin.Host != agent {
			claims = append(claims, report(rig.HostReport, 1, 100).AVP()...)
		}
		if origin.Realm != farRealm {
			claims = append(claims, report(rig.RealmReport, 1, 100).AVP()...)
		}
		far.Handle(func(request rig.Message) rig.Message { return rig.Answer(origin, request, wire.ResultSuccess, claims) })
		expectReports(t, c.ask(loss, toFarRealm))
		c.expect(split{hss1: 100}, toHSS1)
		c.expect(split{hss1: 100}, rig.ToHost("other.example.net"))
		c.expect(split{hss1: 100})
	}
	awaitIgnored(t, b)
}

func TestReportCountsOnlyInTheAnswerToAPendingRequest(t *testing.T) {
	n := newNetwork(t)
	a, b := n.server(hss1), n.server(hss2)
	c := n.client(n.Bridge(dra1, testnet.To(a), testnet.To(b)))
	// Each link is in order, so an exchange on it comes after what was sent before.
	expectNoEffect := func(t *testing.T) {
		t.Helper()
		c := client{t, c.Peer, rig.S6a}
		c.expect(split{hss1: 100}, toHSS1)
		c.expect(split{hss2: 100}, toHSS2)
		c.expect(split{hss1: 50, hss2: 50})
		if strays := c.Strays(); len(strays) > 0 {
			t.Errorf("the client got %d answers that it did not wait for", len(strays))
		}
	}
	t.Run("unasked", func(t *testing.T) {
		a.Send(a.Answer(withHopByHop(c.request(), 1<<30), wire.ResultSuccess, stopAll).Message)
		expectNoEffect(t)
	})
	t.Run("answered already", func(t *testing.T) {
		c.ask(loss, toHSS1)
		a.Send(a.Answer(lastRequest(t, a), wire.ResultSuccess, stopAll).Message)
		expectNoEffect(t)
	})
	t.Run("on another link", func(t *testing.T) {
		a.Handle(func(request rig.Message) rig.Message {
			b.Send(a.Answer(request, wire.ResultSuccess, stopAll).Message)
			b.Send(b.Answer(request, wire.ResultSuccess, stopAll).Message)
			b.Exchange(b.Request(rig.ToHost(c.Host)))
			return a.Answer(request, wire.ResultSuccess)
		})
		expectReports(t, c.ask(loss, toHSS1))
		a.AnswerWith()
		expectNoEffect(t)
	})
	for field, offset := range map[string]int{"command": 7, "application": 11, "end-to-end id": 19} {
		t.Run("with another "+field, func(t *testing.T) {
			a.Handle(func(request rig.Message) rig.Message {
				answer := a.Answer(request, wire.ResultSuccess, stopAll)
				answer.Message[offset]++
				return answer
			})
			expectReports(t, c.ask(loss, toHSS1))
			a.AnswerWith()
			expectNoEffect(t)
		})
	}
	t.Run("in a request", func(t *testing.T) {
		a.Exchange(a.Request(rig.ToHost(c.Host), stopAll))
		expectReports(t, lastRequest(t, c.Peer))
		expectNoEffect(t)
	})
}

func TestPeerThatMayNotSeeReportsGetsNoneAndIsAbatedFor(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	const outsider = "mme.example.org"
	b := n.Bridge(dra1, testnet.To(server), testnet.From(outsider).With("send_reports: false"))
	c := n.clientNamed(outsider, b)
	server.AnswerWith(loss, report(rig.HostReport, 1, 30).AVP(), rig.Load{Value: 9, Source: hss1}.AVP())
	n.set("realm example.net --app s6a --reduction 60")
	n.set("peer %s --app s6a --reduction 0", dra1)

	c.ask(c.withPeerReports(), toHSS1)
	expectNoOverloadAVPs(t, c.expect(split{hss1: 70, throttled: 30}, c.withPeerReports(), toHSS1)...)
	expectNoOverloadAVPs(t, c.expect(split{hss1: 40, throttled: 60}, c.withPeerReports())...)
	if text := c.askUntil(wire.ResultUnableToComply).Text(wire.AVPErrorMessage); text != "throttled" {
		t.Errorf("the Error-Message tells %q", text)
	}
}

func TestOnePeerCannotFillTheTableOfReports(t *testing.T) {
	n := newNetwork(t)
	far, server := n.farAgent(), n.server(hss1)
	b := n.Bridge(dra1, testnet.To(far).With("accept_reports: forwarded"), testnet.To(server))
	c := n.client(b)
	n.OCSD.Kill() // The limit is the bridge's own.

	const hosts = 5000
	name := func(i int) string { return fmt.Sprintf("h%d.%s", i, farRealm) }
	next := 0
	far.Handle(func(request rig.Message) rig.Message {
		next++
		return rig.Answer(base.Identity{Host: name(next), Realm: farRealm}, request, wire.ResultSuccess, loss, report(rig.HostReport, 1, 100).AVP())
	})
	c.askMany(hosts, toFarRealm)
	relayWith(far)
	awaitIgnored(t, b)
	c.expect(split{throttled: 100}, rig.ToHost(name(1)), toFarRealm)
	c.expect(split{farHost: 100}, rig.ToHost(name(hosts)), toFarRealm)

	c.hear(server, report(rig.HostReport, 1, 100).AVP())
	c.expect(split{throttled: 100}, toHSS1)
}
