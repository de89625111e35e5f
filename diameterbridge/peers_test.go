package diameterbridge_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

const onlyClients = "peers:\n  - identity: \"*.mme.example.net\"\n"

func TestCapabilitiesInAnyForm(t *testing.T) {
	t.Parallel()
	vendor := rig.Uint32(wire.AVPVendorID, 99)
	b := start(t, onlyClients)
	client := b.openRaw(mme)
	for name, avps := range map[string][][]byte{
		"last":       {gx, s6a},
		"accounting": {rig.Uint32(wire.AVPAcctApplicationID, rig.S6a)},
		"vendor":     {rig.Group(wire.AVPVendorSpecificApplicationID, s6a, vendor)},
		"relay":      {rig.Uint32(wire.AVPAuthApplicationID, wire.ApplicationRelay)},
	} {
		peer := b.dialRaw(name + ".mme.example.net")
		expect(t, peer.ask(peer.cer(avps...)), wire.ResultSuccess, self)
		b.awaitLog(`msg="link open" peer=` + peer.Host)
		client.send(client.Request(rig.ToHost(peer.Host)))
		peer.receive(ulr)
	}
}

func TestAnnouncesRelayAndTheList(t *testing.T) {
	t.Parallel()
	client := start(t, onlyClients+"applications: [s6a, gy]\n").dialRaw(mme)
	cea := client.ask(client.cer(s6a))
	var ids []uint32
	for _, avp := range cea.All(wire.AVPAuthApplicationID) {
		id, _ := avp.Uint32()
		ids = append(ids, id)
	}
	if !slices.Equal(ids, []uint32{wire.ApplicationRelay, rig.S6a, rig.Gy}) || len(cea.All(wire.AVPVendorSpecificApplicationID)) != 2 {
		t.Errorf("the CEA announces %v in %x", ids, cea.Message)
	}
	if got := cea.Text(wire.AVPHostIPAddress); got != "\x00\x01\x7f\x00\x00\x01" {
		t.Errorf("Host-IP-Address is %x", got)
	}
}

func TestWhoIsTurnedAway(t *testing.T) {
	t.Parallel()
	b := start(t, onlyClients+"  - {identity: secure.example.net, require_tls: true}\n")
	first := b.openRaw(mme)
	for _, test := range []struct {
		host   string
		avp    []byte
		result uint32
		reason string
	}{
		{"stranger.example.net", nil, wire.ResultUnknownPeer, "unknown_peer"},
		{"mme.example.net", nil, wire.ResultUnknownPeer, "unknown_peer"},
		{"x\nlevel=ERROR.mme.example.net", nil, wire.ResultInvalidAVPValue, "bad_cer"},
		{mme2, []byte{0, 0, 1, 2, 0, 0, 0, 3}, wire.ResultInvalidAVPLength, "bad_cer"},
		{"secure.example.net", nil, wire.ResultNoCommonSecurity, "tls"},
		{mme2, rig.Uint32(wire.AVPInbandSecurityID, 1), wire.ResultNoCommonSecurity, "tls"},
	} {
		before, peer := b.metric("connections_rejected_total", reason(test.reason)), b.dialRaw(test.host)
		expect(t, peer.ask(peer.cer(s6a, test.avp)), test.result, self)
		peer.awaitClosed()
		b.awaitMetric(before+1, "connections_rejected_total", reason(test.reason))
	}
	_, cea := b.joinRaw(strings.ToUpper(mme), s6a, first)
	expect(t, cea, wire.ResultUnableToComply, self)
	b.awaitMetric(1, "connections_rejected_total", reason("duplicate"))
	expect(t, first.ask(first.base(wire.CmdDeviceWatchdog)), wire.ResultSuccess, self)
	if strings.Contains(b.log.String(), "\nlevel=ERROR") {
		t.Error("a peer wrote a line of the log")
	}

	rude := b.dialRaw(mme2)
	rude.send(rude.Request())
	rude.awaitClosed()
	b.awaitMetric(1, "connections_rejected_total", reason("no_cer"))
}

// keepAlive sends DWAs until the connection ends.
func keepAlive(link *raw) {
	dwa := link.Answer(link.base(wire.CmdDeviceWatchdog), wire.ResultSuccess)
	for range time.Tick(100 * time.Millisecond) {
		if _, err := link.Write(dwa.Message); err != nil {
			return
		}
	}
}

func TestElection(t *testing.T) {
	t.Parallel()
	contest := func(name string) (b *bridge, outgoing, incoming *raw, cer rig.Message) {
		s := newRawServer(t, name)
		b = start(t, topology(s.Peer)+"limits: {handshake_timeout: 1m}\n")
		outgoing, cer = s.accept()
		incoming = b.dialRaw(name)
		incoming.send(incoming.cer(s6a))
		return b, outgoing, incoming, cer
	}
	carries := func(b *bridge, link *raw) {
		b.awaitMetric(1, "links_open")
		client := b.openRaw(mme)
		client.send(client.Request())
		for m, err := link.next(); err != nil || m.Command() != ulr; m, err = link.next() {
			rig.Check(t, err)
		}
	}

	// The higher name keeps the connection that it was dialled on.
	b, outgoing, incoming, _ := contest("aaa.example.net")
	expect(t, incoming.receive(wire.CmdCapabilitiesExchange), wire.ResultSuccess, self)
	outgoing.awaitClosed()
	carries(b, incoming)

	b, outgoing, incoming, cer := contest("zzz.example.net")
	outgoing.succeed(cer, s6a)
	go keepAlive(outgoing) // A CER that is read after the CEA makes the bridge test the link.
	if result := incoming.receive(wire.CmdCapabilitiesExchange).Result(); result == wire.ResultSuccess {
		t.Error("both connections were kept")
	}
	carries(b, outgoing)

	// The winner may just close the other one.
	b, outgoing, incoming, _ = contest("zzz.example.net")
	outgoing.Close()
	expect(t, incoming.receive(wire.CmdCapabilitiesExchange), wire.ResultSuccess, self)
	carries(b, incoming)
}

func TestRedialsUntilTheRightPeerAnswers(t *testing.T) {
	t.Parallel()
	hss := newRawServer(t, hss1)
	b := start(t, topology(hss.Peer))
	link, cer := hss.accept()
	if _, err := rig.Get(b.http, "/readyz"); err == nil {
		t.Error("ready before the first dial has ended")
	}
	link.send(link.Answer(cer, wire.ResultUnknownPeer))
	b.awaitLog("Result-Code 3010")
	_, err := rig.Get(b.http, "/readyz")
	rig.Check(t, err)

	link, cer = hss.accept()
	link.send(rig.NewPeer(t, hss2).Answer(cer, wire.ResultSuccess, s6a))
	link.awaitClosed()
	hss.open()
	b.awaitMetric(1, "links_open")
	b.awaitMetric(2, "dial_failures_total")
}

func TestFailedPeerMustAnswerThreeWatchdogs(t *testing.T) {
	t.Parallel()
	hss := newRawServer(t, hss1)
	b := start(t, topology(hss.Peer))
	link := hss.open()
	client := b.openRaw(mme)
	b.awaitMetric(2, "links_open")
	link.Close()

	link = hss.open()
	for range 3 {
		dwr := link.receive(wire.CmdDeviceWatchdog)
		expect(t, client.ask(client.Request()), wire.ResultUnableToDeliver, self)
		link.succeed(dwr)
	}
	b.awaitMetric(2, "links_open")
	client.send(client.Request())
	link.receive(ulr)
}

func TestDPRLetsPendingAnswersThrough(t *testing.T) {
	t.Parallel()
	hss := newRawServer(t, hss1)
	b := start(t, topology(hss.Peer)+patient)
	link, client := hss.open(), b.openRaw(mme)
	b.awaitMetric(2, "links_open")
	client.send(client.Request())
	pending := link.receive(ulr)

	dpa := link.ask(link.base(wire.CmdDisconnectPeer, rig.Uint32(wire.AVPDisconnectCause, wire.DisconnectRebooting)))
	expect(t, dpa, wire.ResultSuccess, self)
	expect(t, client.ask(client.Request()), wire.ResultUnableToDeliver, self)
	link.succeed(pending)
	expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
	link.Close()

	hss.open() // It is dialled again, and has nothing to prove.
	b.awaitMetric(2, "links_open")
	b.awaitMetric(1, "disconnects_total", reason("dpr_received"))
}

func TestDPRCauseKeepsTheBridgeAwayUntilAReload(t *testing.T) {
	t.Parallel()
	unwilling, control := newRawServer(t, hss1), newRawServer(t, hss2)
	yaml := topology(unwilling.Peer, control.Peer)
	b := start(t, yaml)
	link := unwilling.open()
	link.ask(link.base(wire.CmdDisconnectPeer, rig.Uint32(wire.AVPDisconnectCause, wire.DisconnectDoNotWantToTalk)))
	link.Close()
	b.awaitMetric(1, "disconnects_total")
	unwilling.listener.Close() // A dial would now count as a failure.

	for range 3 { // These take longer than a first redial.
		refused, _ := control.accept()
		refused.Close()
	}
	b.awaitMetric(0, "dial_failures_total", `peer="`+hss1+`"`)
	rig.Check(t, b.reload(yaml))
	b.awaitLog(`msg="cannot reach peer, still trying" peer=` + hss1)
}
