package sdk_test

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func peerReport(source string, reduction uint32) []byte {
	return doic.Report{Type: doic.Peer, Sequence: 1, Reduction: reduction, Validity: 30 * time.Second, SourceID: []byte(source)}.Append(nil)
}

// Shares are of what reaches the node, so a DOIC client has done its part before.
func TestWhoAbates(t *testing.T) {
	reports := map[string]func(*stage){
		"realm": func(s *stage) { s.set(doic.Realm, realm, 40) },
		"host":  func(s *stage) { s.set(doic.Host, "a", 40) },
		"peer":  func(s *stage) { s.says("a", peerReport("a", 40)) },
	}
	for _, c := range []struct {
		features          []byte
		host              string
		realm, ofA, peerA split
	}{
		{legacy, "a", split{1, 0}, split{0.6, 0}, split{0.6, 0}},
		{legacy, "", split{0.3, 0.3}, split{0.3, 0.7}, split{0.3, 0.7}},
		{knowsLoss, "a", split{1, 0}, split{1, 0}, split{0.6, 0}},
		{knowsLoss, "", split{0.5, 0.5}, split{0.3, 0.7}, split{0.3, 0.7}},
	} {
		for kind, want := range map[string]split{"realm": c.realm, "host": c.ofA, "peer": c.peerA} {
			t.Run(fmt.Sprintf("%s report, DOIC %v, Destination-Host %q", kind, c.features != nil, c.host), func(t *testing.T) {
				s := newStage(t)
				reports[kind](s)
				s.expect(s.request(c.features, c.host), want)
			})
		}
	}
}

func TestReductionsOverlapAndDoNotMultiply(t *testing.T) {
	s := newStage(t)
	s.set(doic.Host, "a", 50)
	s.expect(s.request(legacy, ""), split{0.25, 0.75})
	s.set(doic.Host, "b", 50)
	s.expect(s.request(legacy, ""), split{0.25, 0.25})
	s.set(doic.Realm, realm, 50)
	s.expect(s.request(legacy, ""), split{0.25, 0.25})
	s.expect(s.request(knowsLoss, ""), split{0.5, 0.5})

	// The client has taken 50 of the 80 points.
	s.says("a", peerReport("a", 80))
	s.expect(s.request(knowsLoss, "a"), split{0.4, 0})
}

func TestNoHostGetsMoreThanItsReportAllows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const count = 4000
		s := newStage(&testing.T{})
		allowed := map[string]float64{}
		for _, k := range []doic.Key{key(doic.Host, "a"), key(doic.Host, "b"), key(doic.Realm, realm)} {
			reduction := rapid.Uint32Range(1, 100).Draw(t, k.Name)
			s.set(k.Type, k.Name, reduction)
			allowed[k.Name] = 1 - float64(reduction)/100
		}
		got := map[string]float64{}
		for range count {
			got[s.send(s.request(legacy, "")).server] += 1.0 / count
		}
		served, most := 1-got[""], min(allowed[realm], (allowed["a"]+allowed["b"])/2)
		if got["a"] > allowed["a"]/2+0.035 || got["b"] > allowed["b"]/2+0.035 || served > most+0.035 || served < most-0.035 {
			t.Fatalf("got %v; %v may be served", got, most)
		}
	})
}

func TestKeysAreMatchedLikeNames(t *testing.T) {
	s := newStage(t)
	s.set(doic.Host, "hss.example.net", 100)
	if !s.send(s.request(legacy, "HSS.Example.NET.")).Refused() {
		t.Error("another spelling escapes the report")
	}
	otherApplication := s.request(legacy, "hss.example.net")
	otherApplication.Application = doic.Gx
	if s.send(otherApplication).Refused() || s.send(s.request(legacy, "hss.example.ne")).Refused() {
		t.Error("the report hits what it does not cover")
	}
}

func TestRefusals(t *testing.T) {
	for name, c := range map[string]struct {
		report  doic.Key
		host    string
		result  uint32
		message string
	}{
		"host":  {key(doic.Host, "a"), "a", 5012, "throttled by the overload report for host a (s6a)"},
		"realm": {key(doic.Realm, realm), "", 5012, "throttled by the overload report for realm example.net (s6a)"},
		"this agent, which another could replace": {key(doic.Peer, "dra"), "a", 3004, "throttled by the overload report for peer dra (s6a)"},
	} {
		s := newStage(t)
		s.set(c.report.Type, c.report.Name, 100)
		e := s.send(s.request(legacy, c.host))
		if message := string(e.AppendMessage(nil)); !e.Refused() || e.ResultCode != c.result || message != c.message || len(e.answer) > 0 {
			t.Errorf("%s: got %+v, %q", name, e, message)
		}
	}
}

func TestServerRefusesRealmRoutedRequestsAsTooBusy(t *testing.T) {
	s := newStage(t)
	s.candidates = []sdk.Candidate{{Peer: s.Self()}}
	s.set(doic.Host, "dra", 100)
	if named, unnamed := s.send(s.request(legacy, "dra")), s.send(s.request(legacy, "")); named.ResultCode != 5012 || unnamed.ResultCode != 3004 {
		t.Errorf("got %d and %d", named.ResultCode, unnamed.ResultCode)
	}
}

func TestNoCandidate(t *testing.T) {
	s := newStage(t)
	s.candidates = nil
	if e := s.send(s.request(knowsLoss, "")); e.Cause != sdk.CauseNoCandidate || e.ResultCode != wire.ResultUnableToDeliver {
		t.Errorf("got %+v", e)
	}
}

func TestWeightsAndStandby(t *testing.T) {
	s := newStage(t)
	s.candidates[0].Weight = 3
	s.expect(s.request(legacy, ""), split{0.75, 0.25})
	s.candidates[1].Standby = true
	s.expect(s.request(legacy, ""), split{1, 0})
	s.set(doic.Host, "a", 30)
	s.expect(s.request(legacy, ""), split{0.7, 0.3})
}

func TestHostLoadShiftsTrafficUntilItIsOld(t *testing.T) {
	s := newStage(t)
	s.says("a", doic.Load{Value: doic.Idle / 4, SourceID: []byte("a")}.Append(nil))
	s.expect(s.request(legacy, ""), split{0.2, 0.8})
	s.says("a")
	s.pass(time.Minute)
	s.expect(s.request(legacy, ""), split{0.5, 0.5})
}

func TestNodeAbatesForAClientThatSeesNoReports(t *testing.T) {
	s := newStage(t)
	s.client.Update(sdk.PeerConfig{HideReports: true})
	s.set(doic.Host, "a", 40)
	s.expect(s.request(knowsLoss, "a"), split{0.6, 0})
	s.expectAnswer(s.request(knowsLoss, "a"), "")
}

func TestOwnPeerReportIsEnforcedOnlyForClientsThatCannotTakeIt(t *testing.T) {
	s := newStage(t)
	s.set(doic.Peer, "dra", 40)
	s.expect(s.request(knowsLoss, "a"), split{0.6, 0})
	s.expect(s.request(knowsPeers, "a"), split{1, 0})
}

func TestSecondTryIsNotAbatedAgain(t *testing.T) {
	s := newStage(t)
	s.set(doic.Realm, realm, 50)
	request := s.request(legacy, "")
	for range 100 {
		var tx sdk.Transaction
		if tx.Begin(s.Node, request); tx.Decide(s.now, request, s.candidates[:1]).Refused() {
			continue
		}
		tx.Abandon(s.now, false)
		if tx.Decide(s.now, request, s.candidates[1:]).Refused() {
			t.Fatal("the realm's report was applied twice")
		}
		tx.Abandon(s.now, false)
	}
}

func TestOperatorsRateIsEnforcedForLegacyClients(t *testing.T) {
	s := newStage(t)
	s.apply(s.issue(key(doic.Host, "a"), &ocsv1.Claim{Source: ocsv1.Source_SOURCE_OPERATOR, Rate: wrapperspb.UInt32(1000)}))
	s.expect(s.request(legacy, "a"), split{0.1, 0})
	s.expect(s.request(legacy, ""), split{0.1, 0.9})
}

func TestExplain(t *testing.T) {
	s := newStage(t)
	s.set(doic.Realm, realm, 50)
	s.set(doic.Host, "b", 75)
	hostB := sdk.Effect{Key: key(doic.Host, "b"), Candidate: 1, Node: 0.5}
	for _, c := range []struct {
		features []byte
		want     []sdk.Effect
	}{
		{legacy, []sdk.Effect{{Key: key(doic.Realm, realm), Candidate: -1, Node: 0.5}, hostB}},
		{knowsLoss, []sdk.Effect{{Key: key(doic.Realm, realm), Candidate: -1, Client: 0.5}, hostB}},
	} {
		if got := s.Explain(s.now, s.request(c.features, ""), s.candidates); !reflect.DeepEqual(got, c.want) {
			t.Errorf("\n got %+v\nwant %+v", got, c.want)
		}
	}
	if flows := s.Poll(s.now).GetMeasurement().GetFlows(); len(flows) > 0 {
		t.Errorf("explaining counted as traffic: %v", flows)
	}
}
