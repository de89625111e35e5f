package sdk_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func TestServersReportIsObeyedUntilItEnds(t *testing.T) {
	s := newStage(t)
	request := s.request(legacy, "a")
	s.says("a", knowsLoss, olr(doic.Host, 5, 40))
	s.expect(request, split{0.6, 0})
	s.says("a", knowsLoss, olr(doic.Host, 4, 90))
	s.expect(request, split{0.6, 0})
	s.says("a", knowsLoss)
	s.expect(request, split{0.6, 0})
	s.says("a", knowsLoss, doic.Report{Sequence: 6}.Append(nil))
	s.expect(request, split{0.7, 0})
	s.expect(request, split{0.9, 0})
	s.expect(request, split{1, 0})
}

func TestTrust(t *testing.T) {
	servesOurRealm := func(_ doic.Application, name []byte) bool { return string(name) == realm }
	for name, c := range map[string]struct {
		accept      sdk.Accept
		host, realm string
		report      []byte
		ignored     string
	}{
		"own report":                        {sdk.AcceptOwn, "a", realm, olr(doic.Host, 1, 100), ""},
		"own report, none accepted":         {sdk.AcceptNone, "a", realm, olr(doic.Host, 1, 100), "untrusted"},
		"forwarded, own accepted":           {sdk.AcceptOwn, "far", realm, olr(doic.Host, 1, 100), "untrusted"},
		"forwarded":                         {sdk.AcceptForwarded, "far", realm, olr(doic.Host, 1, 100), ""},
		"forwarded from a realm not routed": {sdk.AcceptForwarded, "far", "other.net", olr(doic.Host, 1, 100), "untrusted"},
		"forwarded for our own peer":        {sdk.AcceptForwarded, "b", realm, olr(doic.Host, 1, 100), "untrusted"},
		"on a realm not routed":             {sdk.AcceptOwn, "a", "other.net", olr(doic.Realm, 1, 100), "untrusted"},
		"peer report of another node":       {sdk.AcceptForwarded, "a", realm, peerReport("b", 100), "not_adjacent"},
		"peer report, none accepted":        {sdk.AcceptNone, "a", realm, peerReport("a", 100), "untrusted"},
		"reduction above 100":               {sdk.AcceptOwn, "a", realm, olr(doic.Host, 1, 101), "invalid"},
		"on a malformed name":               {sdk.AcceptForwarded, "far\n", realm, olr(doic.Host, 1, 100), "invalid"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t)
			s.candidates[0].Peer.Update(sdk.PeerConfig{AcceptReports: c.accept, Serves: servesOurRealm})
			s.relays("a", c.host, c.realm, knowsLoss, c.report)
			want, learned := "features 0x1", 0
			if c.ignored == "" {
				want, learned = "features 0x1, host #1 100% 30s", 1
			}
			s.expectAnswer(s.request(knowsLoss, "a"), want)
			s.expectIgnored(c.ignored)
			if got := s.Stats(s.now).Learned; got != learned {
				t.Errorf("%d reports were learned", got)
			}
		})
	}
}

func TestReportOfUnknownTypeIsForwardedButNotObeyed(t *testing.T) {
	s := newStage(t)
	s.says("a", knowsLoss, olr(9, 1, 100))
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, type 9 #1 100% 30s")
	s.expect(s.request(legacy, "a"), split{1, 0})
	s.expectIgnored("unknown_type")
}

func TestPeerReportStaysWithTheAdjacentNode(t *testing.T) {
	s := newStage(t)
	s.says("a", peerReport("a", 40))
	s.expectAnswer(s.request(knowsPeers, "a"), "features 0x11 peer 0x1 of dra")
	if learned := s.Poll(s.now).GetLearned(); len(learned) > 0 {
		t.Errorf("ocsd is told of %v", learned)
	}
}

func TestLearnedReportReachesOtherNodesWithItsExpiry(t *testing.T) {
	first, second := newStage(t), newStageOf(t, "dra2", sdk.ProtectionAuto)
	second.pass(time.Hour) // Their clocks disagree.
	first.says("a", knowsLoss, olr(doic.Host, 5, 40))
	first.send(first.request(legacy, "a"))
	first.pass(20 * time.Second)

	up := first.Poll(first.now)
	second.Apply(second.now, &ocsv1.SyncResponse{Time: up.GetTime(), Learned: up.GetLearned()})
	second.pass(9 * time.Second)
	second.expect(second.request(legacy, "a"), split{0.6, 0})
	second.expect(second.request(legacy, "a"), split{0.7, 0})
}

func TestLearnedReportIsSentUpUntilOcsdHasIt(t *testing.T) {
	s := newStage(t)
	s.says("a", knowsLoss, olr(doic.Host, 5, 40))
	s.send(s.request(legacy, "a"))
	sent := func(after time.Duration) []*ocsv1.LearnedReport {
		s.pass(after)
		return s.Poll(s.now).GetLearned()
	}
	first, soon, later := sent(0), sent(time.Second), sent(2*time.Second)
	s.Apply(s.now, &ocsv1.SyncResponse{Time: timestamppb.New(s.now), Learned: later})
	if confirmed := sent(3 * time.Second); len(first) != 1 || len(soon) != 0 || len(later) != 1 || len(confirmed) != 0 {
		t.Errorf("it was sent %d, %d, %d and %d times; want 1, 0, 1, 0", len(first), len(soon), len(later), len(confirmed))
	}
}

func TestOcsdsReportFromTheNextHopIsNotLearned(t *testing.T) {
	s := newStage(t)
	s.candidates[0].Peer.Update(sdk.PeerConfig{AcceptReports: sdk.AcceptForwarded})
	s.set(doic.Host, "far", 40)
	s.relays("a", "far", realm, knowsLoss, olr(doic.Host, s.sequence, 40))
	s.expectAnswer(s.request(knowsLoss, "far"), "features 0x1, host #1001 40% 30s")
	if got := s.Stats(s.now).Learned; got != 0 {
		t.Errorf("%d reports were learned", got)
	}
}

func TestServersRateHoldsForItsTargetOnly(t *testing.T) {
	s := newStage(t)
	s.says("a", selectsRate, doic.Report{Sequence: 1, Validity: time.Minute, Rate: 1000, HasRate: true}.Append(nil))
	s.expect(s.request(legacy, "a"), split{0.1, 0})
	s.expect(s.request(knowsRate, "a"), split{1, 0})
	s.expectAnswer(s.request(knowsRate, "a"), "features 0x4, host #1 1000/s 1m0s")

	s.says("a", selectsRate)
	other := s.request(legacy, "a")
	other.OriginHost = []byte("mme2")
	s.expect(other, split{1, 0})

	// ocsd has seen that another node carries the client too.
	up := s.Poll(s.now)
	up.GetLearned()[0].Allotments = []*ocsv1.Allotment{{Node: "dra", Rate: 400}, {Node: "dra2", Rate: 600}}
	s.Apply(s.now, &ocsv1.SyncResponse{Time: up.GetTime(), Learned: up.GetLearned()})
	s.expect(s.request(legacy, "a"), split{0.04, 0})
}

func TestOnePeerCannotFillTheTable(t *testing.T) {
	s := newStage(t)
	s.candidates[0].Peer.Update(sdk.PeerConfig{AcceptReports: sdk.AcceptForwarded})
	flood := func() int {
		for i := range 5000 {
			s.relays("a", fmt.Sprint("host", i), realm, olr(doic.Host, 1, 10))
			s.send(s.request(legacy, "a"))
		}
		return s.Stats(s.now).Learned
	}
	if got := flood(); got != 4096 {
		t.Errorf("%d reports were learned", got)
	}
	s.expectIgnored("table_full")
	s.says("b", olr(doic.Host, 1, 40))
	s.expect(s.request(legacy, "b"), split{0, 0.6})

	s.pass(time.Minute)
	if got := flood(); got != 4096 {
		t.Errorf("after the first had expired, %d reports were learned", got)
	}
}

// No answer, however wrong, may crash the node or make it send a malformed AVP.
func FuzzAnswered(f *testing.F) {
	f.Add(knowsRate, knowsLoss, olr(doic.Host, 1, 40), "a")
	f.Add(knowsPeers, peerReport("a", 40), doic.Load{SourceID: []byte("a")}.Append(nil), "far")
	f.Fuzz(func(t *testing.T, features, first, second []byte, host string) {
		s := newStage(t)
		s.candidates[0].Peer.Update(sdk.PeerConfig{AcceptReports: sdk.AcceptForwarded})
		s.relays("a", host, realm, first, second)
		for range 2 {
			e := s.send(s.request(features, "a"))
			for _, avps := range [][]byte{e.request, e.answer} {
				if !wellFormed(avps) {
					t.Errorf("the node sent %x", avps)
				}
			}
		}
	})
}
