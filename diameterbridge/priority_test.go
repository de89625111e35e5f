package diameterbridge_test

import (
	"strconv"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const partner = "edge.example.org"

// reporting returns a server that asks for a reduction in every answer.
func reporting(t *testing.T, percent uint32) *rig.Peer {
	s, report := server(t, hss1), fullStop
	report.Amount = percent
	s.AnswerWith(speaksDOIC, report.AVP())
	return s
}

func inSession(request rig.Message, id string) rig.Message {
	return request.Without(wire.AVPSessionID).With(rig.Text(wire.AVPSessionID, id))
}

func TestEmergencySessionsAreServedAmongUpdates(t *testing.T) {
	t.Parallel()
	const sessions, updatesEach = 100, 19
	_, pgw := network(t, "protection: off\n", reporting(t, 15))
	refused := func(session string, kind uint32, avps ...[]byte) bool {
		ccr := pgw.RequestOf(rig.Gx, wire.CmdCreditControl, rig.Uint32(wire.AVPCCRequestType, kind)).With(avps...)
		return pgw.Exchange(inSession(ccr, session)).Origin() == self
	}
	shed := 0
	for i := range sessions {
		for j := range updatesEach {
			if refused("data;"+strconv.Itoa(i*updatesEach+j), wire.CCUpdate) {
				shed++
			}
		}
		call := "call;" + strconv.Itoa(i)
		if refused(call, wire.CCInitial, rig.Text(wire.AVPCalledStationID, "sos")) || refused(call, wire.CCUpdate) || refused(call, wire.CCTermination) {
			t.Errorf("a request of emergency session %d was refused", i)
		}
	}
	if share := 100 * shed / (sessions * (updatesEach + 3)); share < 13 || share > 16 {
		t.Errorf("%d%% were shed, want 15%%", share)
	}
}

func TestUntrustedPartnerCannotPushOthersOut(t *testing.T) {
	t.Parallel()
	const each = 500
	b := start(t, "protection: off\n"+testnet.Topology(mmes, testnet.From(partner).With("trust_priority: false"), testnet.To(reporting(t, 50))))
	b.awaitMetric(1, "links_open")
	ours, theirs := b.connect(mme), b.connect(partner)
	shed := map[string]int{}
	for range each {
		for client, drmp := range map[*rig.Peer]uint32{ours: 2, theirs: 0} {
			if client.Exchange(client.Request(rig.Uint32(wire.AVPDRMP, drmp))).Origin() == self {
				shed[client.Host]++
			}
		}
	}
	if shed[mme] > each/10 || shed[partner] < each*8/10 {
		t.Errorf("of %d each, these were shed: %v", each, shed)
	}
}

func TestUntrustedDRMPIsStripped(t *testing.T) {
	t.Parallel()
	drmp := rig.Uint32(wire.AVPDRMP, 0)
	for trust, want := range map[string]struct{ own, relayed int }{"true": {2, 2}, "own": {2, 0}, "false": {0, 0}} {
		option, hss := "trust_priority: "+trust, server(t, hss1)
		hss.AnswerWith(drmp, drmp)
		b := start(t, testnet.Topology(testnet.From(partner).With(option), testnet.To(hss).With(option)))
		b.awaitMetric(1, "links_open")
		client := b.connect(partner)
		answer := client.Exchange(client.Request(drmp, rig.Text(wire.AVPUserName, "kept"), drmp))
		client.Exchange(client.Request(drmp, drmp).Without(wire.AVPOriginHost).With(rig.Text(wire.AVPOriginHost, "far.example.org")))
		client.Exchange(client.Request())
		got := hss.Requests()
		count := func(m rig.Message) int { return len(m.All(wire.AVPDRMP)) }
		if count(got[0]) != want.own || count(answer) != want.own || count(got[1]) != want.relayed || count(got[2]) != 0 ||
			got[0].Text(wire.AVPUserName) != "kept" {
			t.Errorf("with %s the server got %q, and the client %q", option, got, answer)
		}
	}
}

func TestResultCodesFollowTheApplication(t *testing.T) {
	t.Parallel()
	const cx, swx = 16777216, 16777265
	hss := rig.NewPeer(t, hss1)
	hss.Applications = append(hss.Applications, cx, swx)
	hss.Handle(func(rig.Message) rig.Message { return rig.Message{} })
	b, client := network(t, "protection: off\nrequest_timeout: 20ms\nresult_codes: {GY: {Timeout: 4010}, cx: {unknown_realm: 5012}}\n", hss.Listen())
	for application, want := range map[uint32]uint32{rig.S6a: 5012, cx: 5012, swx: 5012, rig.Gx: 3002, rig.Gy: 4010} {
		answer := client.Exchange(client.RequestOf(application, ulr))
		expect(t, answer, want, self)
		if errorBit := answer.Flags()&wire.FlagError != 0; errorBit != (want == 3002) {
			t.Errorf("%d has the flags %#x", want, answer.Flags())
		}
	}
	b.awaitMetric(5, "requests_refused_total", reason("timeout"))
	expect(t, client.Exchange(client.RequestOf(cx, ulr, rig.ToRealm("elsewhere.net"))), 5012, self)
	expect(t, client.Exchange(client.Request(rig.ToRealm("elsewhere.net"))), 3003, self)
}

func TestPeerReportsCodeCanBeSet(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	hss.AnswerWith(rig.Features{Vector: rig.FeatureLoss | rig.FeaturePeer, Source: hss1, PeerAlgo: rig.FeatureLoss}.AVP(),
		rig.Report{Type: rig.PeerReport, Sequence: 1, Validity: 3600, Amount: 100, Source: hss1}.AVP())
	_, client := network(t, "result_codes: {s6a: {peer_report: 5012}}\n", hss)
	for application, want := range map[uint32]uint32{rig.S6a: 5012, rig.Gx: 3004} {
		client.Exchange(client.RequestOf(application, ulr))
		expect(t, client.Exchange(client.RequestOf(application, ulr)), want, self)
	}
}
