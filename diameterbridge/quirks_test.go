package diameterbridge_test

import (
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

const pool = "hss.example.net"

func TestPeerHasAnApplicationThatItDoesNotAnnounce(t *testing.T) {
	t.Parallel()
	const slh = 16777291
	hss := server(t, hss1)
	b, client := network(t, "", hss)
	expect(t, client.Exchange(client.RequestOf(slh, ulr)), wire.ResultUnableToDeliver, self)
	rig.Check(t, b.reload(testnet.Topology(mmes, testnet.To(hss).With("applications: slh"))))
	expect(t, client.Exchange(client.RequestOf(slh, ulr)), wire.ResultSuccess, hss1)
	expect(t, client.Exchange(client.Request()), wire.ResultSuccess, hss1)
}

func TestPeerWithoutOverloadAVPsIsStillProtected(t *testing.T) {
	t.Parallel()
	const option = "overload_avps: false"
	o, hss, drmp := ocsdtest.Start(t), server(t, hss1), rig.Uint32(wire.AVPDRMP, 2)
	hss.AnswerWith(drmp)
	b := start(t, testnet.Topology(mmes, testnet.From(mme2).With(option), testnet.To(hss).With(option))+ocsdKey(o))
	b.awaitMetric(1, "links_open")
	modern, old := b.connect(mme), b.connect(mme2)
	modern.Exchange(modern.Request(speaksDOIC, drmp))
	answer := old.Exchange(old.Request(speaksDOIC))
	expect(t, answer, wire.ResultSuccess, hss1)
	for _, m := range append(hss.Requests(), answer) {
		if avps := m.All(slices.Concat(rig.OverloadAVPs, []uint32{wire.AVPDRMP})...); len(avps) > 0 {
			t.Errorf("a peer got %x", avps)
		}
	}
	setReport(t, o, ocsv1.ReportType_REPORT_TYPE_HOST, hss1, 100)
	b.awaitMetric(1, "reports_active")
	expect(t, old.Exchange(old.Request(speaksDOIC, rig.ToHost(hss1))), wire.ResultUnableToComply, self)
}

func TestRouteHasItsOwnTimeout(t *testing.T) {
	t.Parallel()
	hss := newRawServer(t, hss1)
	b := start(t, topology(hss.Peer)+"  - {realm: example.net, applications: gx, peers: "+hss1+", request_timeout: 1m}\nprotection: off\nrequest_timeout: 20ms\n")
	link, cer := hss.accept()
	link.succeed(cer, s6a, gx)
	client := b.openRaw(mme)
	b.awaitMetric(2, "links_open")
	for _, destination := range [][]byte{nil, rig.ToHost(hss1)} {
		client.send(client.RequestOf(rig.Gx, ulr, destination))
		slow := link.receive(ulr)
		expect(t, client.ask(client.Request(destination)), wire.ResultUnableToComply, self)
		link.receive(ulr)
		link.succeed(slow)
		expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
	}
}

func TestPoolsNameIsRoutedByRealm(t *testing.T) {
	t.Parallel()
	first, second := server(t, hss1), server(t, hss2)
	b := start(t, testnet.Topology(testnet.From("*.example.net"), testnet.From("down.example.net"), testnet.To(first), testnet.To(second).OnStandby()))
	b.awaitMetric(2, "links_open")
	client := b.connect(mme)
	expect(t, client.Exchange(client.Request(rig.ToHost(pool))), wire.ResultSuccess, hss1)
	expect(t, client.Exchange(client.Request(rig.ToHost("down.example.net"))), wire.ResultUnableToDeliver, self)
	// A server's request for a client that is away must not reach another server.
	expect(t, first.Exchange(first.Request(rig.ToHost(mme2))), wire.ResultUnableToDeliver, self)
}

func TestServersReportHoldsUnderAPoolsName(t *testing.T) {
	t.Parallel()
	_, client := network(t, "", reporting(t, 100))
	expect(t, client.Exchange(client.Request(rig.ToHost(pool))), wire.ResultSuccess, hss1)
	expect(t, client.Exchange(client.Request(rig.ToHost(pool))), wire.ResultUnableToComply, self)
	// A DOIC client holds the report under the server's name, and so would not apply it.
	expect(t, client.Exchange(client.Request(rig.ToHost(pool), speaksDOIC)), wire.ResultUnableToComply, self)
}
