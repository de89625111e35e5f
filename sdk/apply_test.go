package sdk_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func TestWithoutOcsdAReportHoldsUntilItExpires(t *testing.T) {
	s := newStage(t)
	s.set(doic.Host, "a", 40)
	s.pass(29 * time.Second)
	s.expect(s.request(legacy, "a"), split{0.6, 0})
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1")
	s.pass(2 * time.Second)
	s.expect(s.request(legacy, "a"), split{1, 0})
}

func TestWithoutOcsdAReportStillEndsOnTime(t *testing.T) {
	s := newStage(t)
	claim := percent(20)
	claim.EndTime = timestamppb.New(s.now.Add(time.Second))
	s.apply(s.issue(key(doic.Host, "a"), claim))
	s.expect(s.request(legacy, "a"), split{0.8, 0})
	s.pass(time.Second)
	s.expect(s.request(legacy, "a"), split{1, 0})
}

func TestSnapshotReplacesTheCopyWithItsLastPart(t *testing.T) {
	s := newStage(t)
	s.set(doic.Host, "a", 10)
	s.Apply(s.now, &ocsv1.SyncResponse{Revision: 900, RuleSets: []*ocsv1.RuleSet{{Name: "old"}}})
	s.Apply(s.now, &ocsv1.SyncResponse{Snapshot: true, More: true, Reports: []*ocsv1.Report{s.issue(key(doic.Realm, realm), percent(20))}})
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, host #1001 10% 30s")

	s.Apply(s.now, &ocsv1.SyncResponse{Revision: 3, RuleSets: []*ocsv1.RuleSet{{Name: "new"}}})
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, realm #1002 20% 30s")
	if s.RuleSet("old") != nil || s.RuleSet("new") == nil || s.Poll(s.now).GetAppliedRevision() != 3 {
		t.Error("the rule sets or the revision are not the snapshot's")
	}
}

func TestNumberThatGoesBackIsRefusedAndReported(t *testing.T) {
	s := newStage(t)
	old := s.issue(key(doic.Host, "a"), percent(90))
	s.set(doic.Host, "a", 10)
	s.Apply(s.now, &ocsv1.SyncResponse{Snapshot: true, Reports: []*ocsv1.Report{old}})
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, host #1002 10% 30s")
	if stale := s.Poll(s.now).GetStale(); len(stale) != 1 || stale[0].GetAbove() != 1002 || api.Key(stale[0].GetKey()) != key(doic.Host, "a") {
		t.Errorf("ocsd is told of %v", stale)
	}
}

func TestSameNumberInASnapshotDoesNotExtendAReport(t *testing.T) {
	s := newStage(t)
	report := s.issue(key(doic.Host, "a"), percent(10))
	s.apply(report)
	s.pass(29 * time.Second)
	s.Apply(s.now, &ocsv1.SyncResponse{Snapshot: true, Reports: []*ocsv1.Report{report}})
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1, host #1001 10% 30s")
	s.pass(time.Second)
	s.expectAnswer(s.request(knowsLoss, "a"), "features 0x1")
}

func TestProtectionDecidesWhoSendsTheDetectorsReports(t *testing.T) {
	for protection, want := range map[sdk.Protection]string{
		sdk.ProtectionObey:    "features 0x1, host #1001 50% 30s, realm #1002 20% 30s",
		sdk.ProtectionAuto:    "features 0x1, host #1001 50% 30s, realm #1002 20% 30s",
		sdk.ProtectionObserve: "features 0x1, realm #1002 20% 30s",
		sdk.ProtectionOff:     "features 0x1, realm #1002 20% 30s",
	} {
		s := newStageOf(t, "dra", protection)
		s.apply(s.issue(key(doic.Host, "a"), &ocsv1.Claim{Source: ocsv1.Source_SOURCE_AUTOMATIC, Reduction: 50}))
		s.set(doic.Realm, realm, 20)
		s.expectAnswer(s.request(knowsLoss, "a"), want)
	}
}

func TestNodeWithoutGateEnforcesTheDetectorsReport(t *testing.T) {
	for protection, served := range map[sdk.Protection]float64{sdk.ProtectionAuto: 1, sdk.ProtectionObey: 0.5} {
		s := newStageOf(t, "dra", protection)
		s.apply(s.issue(key(doic.Host, "a"), &ocsv1.Claim{Source: ocsv1.Source_SOURCE_AUTOMATIC, Reduction: 50}))
		s.expect(s.request(legacy, "a"), split{served, 0})
	}
}

func TestResumedRequestIsNotCountedAgain(t *testing.T) {
	s := newStageOf(t, "dra", sdk.ProtectionObey)
	request := s.request(legacy, "")
	var first, second sdk.Transaction
	first.Begin(s.Node, request)
	to := s.candidates[first.Decide(s.now, request, s.candidates).Candidate].Peer
	second.Begin(s.Node, request)
	second.Resume(s.now, request, to)
	s.pass(time.Second)
	second.Answered(s.now, &sdk.Answer{OriginHost: []byte(to.Identity()), OriginRealm: []byte(realm)})

	flows := s.Poll(s.now).GetMeasurement().GetFlows()
	served := slices.DeleteFunc(flows, func(f *ocsv1.Flow) bool { return api.Key(f.GetKey()).Type == doic.Peer })
	if len(served) != 2 {
		t.Fatalf("got %v; want the flows of a host and a realm", served)
	}
	for _, f := range served {
		if f.GetOffered() != 1 || f.GetServed() != 1 || f.GetTotalLatency().AsDuration() != time.Second {
			t.Errorf("got %v; want one request, served in a second", f)
		}
	}
}

func TestMeasurementCountsEachRequestOnce(t *testing.T) {
	s := newStage(t)
	s.set(doic.Host, "a", 100)
	s.set(doic.Host, "b", 50)
	s.Poll(s.now)
	s.expect(s.request(legacy, "a"), split{0, 0})
	s.expect(s.request(knowsLoss, "b"), split{0, 1})

	m := s.Poll(s.now).GetMeasurement()
	got := map[string]string{}
	for _, f := range m.GetFlows() {
		got[api.Key(f.GetKey()).String()] = fmt.Sprintf("%s: offered %d, withheld %.0f, shed %d, served %d",
			f.GetClient(), f.GetOffered(), f.GetWithheld(), f.GetShed(), f.GetServed())
	}
	want := map[string]string{
		"host a (s6a)":   "mme: offered 10000, withheld 0, shed 10000, served 0",
		"host b (s6a)":   "mme: offered 10000, withheld 10000, shed 0, served 10000",
		"peer dra (s6a)": "mme: offered 20000, withheld 10000, shed 10000, served 0",
	}
	if fmt.Sprint(got) != fmt.Sprint(want) || m.GetInterval().AsDuration() != 2*time.Second {
		t.Errorf("in %v:\n got %v\nwant %v", m.GetInterval().AsDuration(), got, want)
	}
	if again := s.Poll(s.now).GetMeasurement().GetFlows(); len(again) > 0 {
		t.Errorf("counted again: %v", again)
	}
}

func TestEndlessClientNamesAreBoundedAndStillAbated(t *testing.T) {
	s := newStage(t)
	s.set(doic.Host, "a", 100)
	for i := range 20000 {
		request := s.request(legacy, "a")
		request.OriginHost = fmt.Append(nil, "mme", i)
		if !s.send(request).Refused() {
			t.Fatalf("client %d escapes the report", i)
		}
	}
	if stats := s.Stats(s.now); stats.Flows != 16384 || stats.Unmeasured == 0 {
		t.Errorf("got %+v", stats)
	}
	for range 2 {
		s.pass(time.Minute)
		s.Poll(s.now)
	}
	if stats := s.Stats(s.now); stats.Flows != 0 || stats.Issued != 0 {
		t.Errorf("when idle: %+v", stats)
	}
}

// Run with -race too.
func TestReadersSeeAReportWhileOthersChange(t *testing.T) {
	node, err := sdk.NewNode(sdk.Config{Identity: "dra", Realm: realm})
	if err != nil {
		t.Fatal(err)
	}
	s := newStage(t)
	s.Node, s.client, s.candidates = node, nil, []sdk.Candidate{{Peer: node.NewPeer(sdk.PeerConfig{Identity: "a"})}}
	s.set(doic.Host, "a", 100)
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			for range 20000 {
				if !s.send(s.request(legacy, "a")).Refused() {
					t.Error("the report was missed")
					return
				}
			}
		})
	}
	for i := range 5000 {
		s.set(doic.Host, fmt.Sprint("host", i), 10)
	}
	readers.Wait()
}

func TestBadConfig(t *testing.T) {
	for want, config := range map[string]sdk.Config{
		"identity: the name is empty":                               {Realm: realm},
		`realm: "a b" is not a host or realm name: it contains ' '`: {Identity: "dra", Realm: "a b"},
	} {
		if _, err := sdk.NewNode(config); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
