package sdk_test

import (
	"bytes"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func TestRequestsAnnounceWhoeverWillAbate(t *testing.T) {
	s := newStage(t)
	s.expectAVPs(s.send(s.request(legacy, "a")).request, "features 0x15 of dra")
	s.expectAVPs(s.send(s.request(knowsLoss, "a")).request, "features 0x11 of dra")
	s.expectAVPs(s.send(s.request(knowsRate, "a")).request, "features 0x15 of dra")
	s.expectAVPs(s.send(s.request(knowsPeers, "a")).request, "features 0x11 of dra")
}

func TestAnswersCarryEveryCurrentReport(t *testing.T) {
	s := newStage(t)
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1")
	s.set(doic.Host, "a", 10)
	s.set(doic.Realm, realm, 20)
	s.set(doic.Peer, "dra", 30)
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, host #1001 10% 30s, realm #1002 20% 30s")
	s.expectAnswer(s.request(knowsRate, "b"), "features 0x1, realm #1002 20% 30s")
	s.expectAnswer(s.request(knowsPeers, "a"),
		"features 0x11 peer 0x1 of dra, host #1001 10% 30s, realm #1002 20% 30s, peer #1003 30% 30s of dra")
}

func TestLegacyClientSeesNoOverloadAVP(t *testing.T) {
	s := newStage(t)
	s.SetLoad(100)
	s.set(doic.Realm, realm, 20)
	s.says("a", knowsLoss, olr(doic.Host, 1, 10), doic.Load{SourceID: []byte("a")}.Append(nil))
	s.expectAnswer(s.request(legacy, "a"), "")
}

func TestPeerReportGoesOnlyToTheAdjacentNodeThatAskedForIt(t *testing.T) {
	s := newStage(t)
	s.set(doic.Peer, "dra", 30)
	farAway := doic.Features{Vector: doic.FeatureLoss | doic.FeaturePeerReport, SourceID: []byte("behind-mme")}.Append(nil, nil)
	s.expectAnswer(s.request(farAway, "a"), "features 0x1")
}

func TestRefusalCarriesNoServersHostReport(t *testing.T) {
	s := newStage(t)
	s.set(doic.Host, "a", 100)
	s.set(doic.Host, "b", 100)
	s.set(doic.Realm, realm, 20)
	s.expectAVPs(s.send(s.request(knowsLoss, "")).answer, "features 0x1, realm #1003 20% 30s")
}

func TestServersHostReportPassesByteForByte(t *testing.T) {
	s := newStage(t)
	theirs := wire.EndGroup(wire.AppendData(olr(doic.Host, 7, 10), 9999, 0, "a member that we do not know"), 0)
	s.says("a", knowsLoss, theirs)
	s.set(doic.Host, "a", 40)
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, host #7 10% 30s")
	if answer := s.send(s.request(knowsLoss, "a")); !answer.Refused() && !bytes.HasSuffix(answer.answer, theirs) {
		t.Errorf("got %x", answer.answer)
	}
	// The client takes 10%, and cannot be told of the operator's 40%.
	s.expect(s.request(knowsLoss, "a"), split{0.6 / 0.9, 0})
}

func TestDirectServersRealmReportIsEnforcedButNotForwarded(t *testing.T) {
	s := newStage(t)
	s.says("a", knowsLoss, olr(doic.Realm, 7, 40))
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1")
	s.expect(s.request(knowsLoss, ""), split{0.3, 0.3})

	s.apply(s.issue(key(doic.Realm, realm), &ocsv1.Claim{Source: ocsv1.Source_SOURCE_SERVER, Reduction: 40}))
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, realm #1001 40% 30s")
	s.expect(s.request(knowsLoss, ""), split{0.5, 0.5})
}

func TestFarRealmsReportPassesInPlaceOfOurs(t *testing.T) {
	s := newStage(t)
	s.candidates[0].Peer.Update(sdk.PeerConfig{AcceptReports: sdk.AcceptForwarded})
	s.relays("a", "hss.far.net", "far.net", knowsLoss, olr(doic.Realm, 7, 40))
	s.set(doic.Realm, "far.net", 10)
	s.expectAnswer(s.request(knowsLoss, "hss.far.net"), "features 0x1, realm #7 40% 30s")
}

func TestEndedReportIsSentUntilEveryCopyHasExpired(t *testing.T) {
	s := newStage(t)
	s.set(doic.Host, "a", 100)
	s.apply(s.issue(key(doic.Host, "a")))
	s.expect(s.request(legacy, "a"), split{0.1, 0})
	s.expect(s.request(legacy, "a"), split{0.3, 0})
	s.pass(27 * time.Second)
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, host #1002 0% 0s")
	s.pass(time.Second)
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1")
}

func TestEachClientIsToldItsShareOfARate(t *testing.T) {
	s := newStage(t)
	report := s.issue(key(doic.Host, "a"), &ocsv1.Claim{Source: ocsv1.Source_SOURCE_OPERATOR, Rate: wrapperspb.UInt32(2000)})
	report.Division = &ocsv1.Division{NewcomerRate: 50, Shares: []*ocsv1.Share{{Client: "mme", Rate: 700, Reduction: 30}}}
	s.apply(report)
	s.expectAnswer(s.request(knowsRate, "a"), "features 0x4, host #1001 700/s 30s")
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, host #1001 30% 30s")
	newcomer := s.request(knowsRate, "a")
	newcomer.OriginHost = []byte("mme2")
	s.expectAnswer(newcomer, "features 0x4, host #1001 50/s 30s")

	// One answer has one algorithm, and a percentage cannot be given as a rate.
	s.set(doic.Realm, realm, 20)
	s.expectAnswer(s.request(knowsRate, "a"), "features 0x1, host #1001 30% 30s, realm #1002 20% 30s")
	s.expectAVPs(s.send(s.request(knowsRate, "a")).request, "features 0x11 of dra")
}

func TestLoadReports(t *testing.T) {
	s := newStage(t)
	s.SetLoad(5)
	s.says("a", doic.Load{Value: 1, SourceID: []byte("a")}.Append(nil), doic.Load{Peer: true, Value: 2, SourceID: []byte("a")}.Append(nil))
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, host load 1 of a, peer load 5 of dra")

	s.candidates[0].Peer = s.Self()
	s.relays("a", "dra", realm)
	s.expectAnswer(s.request(knowsLoss, "dra"), "features 0x1, host load 5 of dra")
	s.set(doic.Peer, "dra", 100)
	s.expectAVPs(s.send(s.request(knowsLoss, "dra")).answer, "features 0x1, host load 5 of dra")
}
