package e2e

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

// vendorAVP returns an AVP of 3GPP, which reuses the codes of DOIC.
func vendorAVP(code uint32, data []byte) []byte {
	return wire.AppendData(nil, code, wire.FlagVendor, append(binary.BigEndian.AppendUint32(nil, wire.Vendor3GPP), data...))
}

func TestAnswerCarriesEveryReportHoweverItWasRouted(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("host %s --app s6a --reduction 10", hss1)
	n.set("realm example.net --app s6a --reduction 20")
	n.set("host %s --app s6a --reduction 30", hss2)
	n.set("realm example.net --app gx --reduction 40")

	for _, destination := range [][]byte{toHSS1, nil} {
		expectReports(t, c.ask(loss, destination), issued(rig.HostReport, 10), issued(rig.RealmReport, 20))
	}
	// Capabilities hold for one transaction, not for the client.
	expectNoOverloadAVPs(t, c.askUntil(wire.ResultSuccess))
	c.application = rig.Gy
	expectReports(t, c.ask(loss))
}

func TestOverloadAVPsFollowTheGrammar(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	n.set("host %s --app s6a --rate 1000", hss1)
	n.set("realm example.net --app s6a --rate 1000")
	n.set("peer %s --app s6a --reduction 1", dra1)

	for _, vector := range []uint64{rig.FeatureLoss, rig.FeatureLoss | rig.FeatureRate} {
		answer := c.askUntil(wire.ResultSuccess, toHSS1, rig.Features{Vector: vector | rig.FeaturePeer, Source: c.Host}.AVP())
		if len(answer.Reports()) != 3 {
			t.Fatalf("got the reports %+v", answer.Reports())
		}
		for _, avp := range slices.Concat(answer.All(rig.OverloadAVPs...), lastRequest(t, server).All(rig.OverloadAVPs...)) {
			var codes []uint32
			flags := avp.Flags()
			for member := range wire.All(avp.Data()) {
				codes, flags = append(codes, member.Code()), flags|member.Flags()
			}
			if flags != 0 {
				t.Errorf("AVP %d or a member has the flags %#x", avp.Code(), flags)
			}
			inOrder := len(codes) > 2 && codes[0] == rig.AVPSequence && codes[1] == rig.AVPReportType
			oneAmount := slices.Contains(codes, rig.AVPReduction) != slices.Contains(codes, rig.AVPMaximumRate)
			if avp.Is(rig.AVPReport) && (!inOrder || !oneAmount) {
				t.Errorf("a report has the members %v", codes)
			}
		}
	}
}

func TestCapabilityAnnouncement(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	const l, r, p, unknown = rig.FeatureLoss, rig.FeatureRate, rig.FeaturePeer, 1 << 40
	withPeer := rig.Features{Vector: l | p, Source: dra1, PeerAlgo: l}
	for _, test := range []struct {
		name           string
		client, server []byte
		// The vector that reaches the server, and what reaches the client.
		onward uint64
		back   rig.Features
	}{
		{"legacy client", nil, loss, l | r | p, rig.Features{}},
		{"no vector", rig.Features{}.AVP(), nil, l | p, rig.Features{Vector: l}},
		{"loss", loss, nil, l | p, rig.Features{Vector: l}},
		{"one algorithm is selected", lossAndRate, nil, l | r | p, rig.Features{Vector: l}},
		{"the server's selection stands", lossAndRate, rig.Features{Vector: r}.AVP(), l | r | p, rig.Features{Vector: r}},
		{"the server selects two", lossAndRate, lossAndRate, l | r | p, rig.Features{Vector: l}},
		{"the server selects what was not offered", loss, rig.Features{Vector: r}.AVP(), l | p, rig.Features{Vector: l}},
		{"unknown features pass", rig.Features{Vector: l | unknown}.AVP(), rig.Features{Vector: l | unknown}.AVP(), l | p | unknown, rig.Features{Vector: l | unknown}},
		{"peer reports", c.withPeerReports(), nil, l | p, withPeer},
		{"the server's SourceID is replaced", c.withPeerReports(), rig.Features{Vector: l | p, Source: hss1, PeerAlgo: r}.AVP(), l | p, withPeer},
		{"the server's SourceID is stripped", loss, rig.Features{Vector: l | p, Source: hss1, PeerAlgo: l}.AVP(), l | p, rig.Features{Vector: l}},
		{"SourceID of a node further away", rig.Features{Vector: l | p, Source: "far.example.org"}.AVP(), nil, l | p, rig.Features{Vector: l}},
		{"peer bit without SourceID", rig.Features{Vector: l | p}.AVP(), nil, l | p, rig.Features{Vector: l}},
		{"SourceID without the peer bit", rig.Features{Vector: l, Source: c.Host}.AVP(), nil, l | p, rig.Features{Vector: l}},
	} {
		t.Run(test.name, func(t *testing.T) {
			server.AnswerWith(test.server)
			answer := c.ask(test.client)
			expectFeatures(t, lastRequest(t, server), rig.Features{Vector: test.onward, Source: dra1})
			if test.client == nil {
				expectNoOverloadAVPs(t, answer)
			} else {
				expectFeatures(t, answer, test.back)
			}
		})
	}
}

func TestBridgesEmitTheSameBytes(t *testing.T) {
	n := newNetwork(t)
	first := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("realm example.net --app s6a --reduction 35 --validity 1h")
	second := n.client(n.Bridge(dra2, testnet.To(n.server(hss2)))) // It learns of the report from a snapshot.

	a, b := first.ask(loss), second.ask(loss)
	expectReports(t, a, rig.Report{Type: rig.RealmReport, Validity: 3600, Amount: 35})
	if a, b := a.All(rig.AVPReport), b.All(rig.AVPReport); len(a) != 1 || len(b) != 1 || !bytes.Equal(a[0], b[0]) {
		t.Errorf("the bridges sent\n%x and\n%x", a, b)
	}
}

func TestLookalikesAreNotOverloadAVPs(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	stop := report(rig.HostReport, 1, 100).AVP()
	ofVendor := slices.Concat(vendorAVP(rig.AVPSupportedFeatures, nil), vendorAVP(rig.AVPReport, wire.AVP(stop).Data()), vendorAVP(rig.AVPLoad, nil))
	nested := rig.Group(wire.AVPFailedAVP, loss, stop)
	server.AnswerWith(ofVendor, nested)

	for _, answer := range c.expect(split{hss1: 100}, toHSS1, ofVendor, nested) {
		if expectNoOverloadAVPs(t, answer); !bytes.HasSuffix(answer.Message, slices.Concat(ofVendor, nested)) {
			t.Fatalf("the answer lost some of its AVPs: %x", answer.Message)
		}
	}
	if request := lastRequest(t, server); !bytes.Contains(request.Message, slices.Concat(ofVendor, nested)) {
		t.Errorf("the request lost some of its AVPs: %x", request.Message)
	}
}

func TestRequestsOfAServerReachItsClient(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	mme := n.client(n.Bridge(dra1, testnet.To(server)))
	mme.ask()
	hss := client{t, server, rig.S6a}
	hss.expect(split{mme.Host: 100}, rig.ToHost(mme.Host))

	n.set("host %s --app s6a --reduction 50", mme.Host)
	hss.expect(split{mme.Host: 50, throttled: 50}, rig.ToHost(mme.Host))
	expectReports(t, hss.ask(loss, rig.ToHost(mme.Host)), issued(rig.HostReport, 50))
}
