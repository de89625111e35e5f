package sdk_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// refuses makes a server answer with an error and no overload AVP.
func (s *stage) refuses(server string, result uint32) {
	s.answers[server] = sdk.Answer{OriginHost: []byte(server), OriginRealm: []byte(realm), ResultCode: result}
}

func TestAnswerWithoutDOICDoesNotTakeAHostFromItsServer(t *testing.T) {
	for _, result := range []uint32{wire.ResultTooBusy, wire.ResultUnableToComply, wire.ResultSuccess} {
		for _, state := range []string{"live", "ended"} {
			t.Run(fmt.Sprint(result, ",", state), func(t *testing.T) {
				s := newStageOf(t, "dra", sdk.ProtectionOff)
				request := s.request(knowsLoss, "a")
				s.says("a", knowsLoss)
				s.send(request)
				s.pass(time.Minute)
				s.set(doic.Host, "a", 10)
				if state == "ended" {
					s.apply(s.issue(key(doic.Host, "a")))
				}
				s.refuses("a", result)
				s.expectAnswer(request, "features 0x1")
				s.says("a", knowsLoss, olr(doic.Host, 7, 90))
				s.expectAnswer(request, "features 0x1, host #7 90% 30s")
			})
		}
	}
}

func TestRefusalsAloneDoNotTellWhetherAServerSpeaksDOIC(t *testing.T) {
	s := newStageOf(t, "dra", sdk.ProtectionOff)
	request := s.request(knowsLoss, "a")
	s.set(doic.Host, "a", 40)
	s.refuses("a", wire.ResultTooBusy)
	s.expectAnswer(request, "features 0x1")
	s.expect(request, split{0.6, 0})

	s.says("a")
	s.expectAnswer(request, "features 0x1, host #1001 40% 30s")
	s.refuses("a", wire.ResultTooBusy)
	s.expectAnswer(request, "features 0x1, host #1001 40% 30s")
}

func TestServerThatBeginsToSpeakWaitsUntilClientsHaveForgottenOurNumber(t *testing.T) {
	s := newStage(t)
	request := s.request(knowsLoss, "a")
	s.set(doic.Host, "a", 20)
	s.expectAnswer(request, "features 0x1, host #1001 20% 30s")

	s.says("a", knowsLoss, olr(doic.Host, 7, 90))
	s.expectAnswer(request, "features 0x1, host #1001 20% 30s")
	s.expect(request, split{0.1 / 0.8, 0})

	s.apply(s.issue(key(doic.Host, "a")))
	s.pass(10 * time.Second)
	s.expectAnswer(request, "features 0x1, host #1002 0% 0s")
	s.expect(request, split{0.1, 0})

	s.pass(20 * time.Second)
	s.says("a", knowsLoss, olr(doic.Host, 8, 90))
	s.expectAnswer(request, "features 0x1")
	s.expect(request, split{0.1, 0})

	s.pass(35 * time.Second)
	s.says("a", knowsLoss, olr(doic.Host, 9, 90))
	s.expectAnswer(request, "features 0x1, host #9 90% 30s")
	s.expect(request, split{1, 0})
}

func TestServerThatCeasesToSpeakIsReplacedOnceItsReportHasRunOut(t *testing.T) {
	s := newStage(t)
	request := s.request(knowsLoss, "a")
	s.says("a", knowsLoss, olr(doic.Host, 7, 10))
	s.expectAnswer(request, "features 0x1, host #7 10% 30s")

	s.says("a")
	s.pass(20 * time.Second)
	s.set(doic.Host, "a", 40)
	s.expect(request, split{0.6 / 0.9, 0})
	s.pass(5 * time.Second)
	s.expectAnswer(request, "features 0x1")

	s.pass(10 * time.Second)
	s.expectAnswer(request, "features 0x1, host #1001 40% 30s")
	s.expect(request, split{1, 0})
}

func TestFarRealmThatBeginsToReportIsEnforcedWhileClientsHoldOurNumber(t *testing.T) {
	s := newStage(t)
	s.candidates = s.candidates[:1]
	s.candidates[0].Peer.Update(sdk.PeerConfig{AcceptReports: sdk.AcceptForwarded})
	request := s.request(knowsLoss, "")
	request.DestinationRealm = []byte("far.net")
	s.relays("a", "hss.far.net", "far.net", knowsLoss)
	s.set(doic.Realm, "far.net", 20)
	s.expectAnswer(request, "features 0x1, realm #1001 20% 30s")

	s.relays("a", "hss.far.net", "far.net", knowsLoss, olr(doic.Realm, 7, 60))
	s.expectAnswer(request, "features 0x1, realm #1001 20% 30s")
	s.expect(request, split{0.4 / 0.8, 0})
}

// fillFlows leaves no room in the table of flows, nor a flow for the stage's client.
func (s *stage) fillFlows() {
	request := s.request(legacy, "b")
	for i := 0; s.Stats(s.now).Unmeasured == 0; i++ {
		request.OriginHost = fmt.Appendf(nil, "mme%d", i)
		s.send(request)
	}
}

func TestRateIsObeyedOrCountedWhenTheTableOfFlowsIsFull(t *testing.T) {
	for _, kind := range []doic.ReportType{doic.Host, doic.Realm, doic.Peer} {
		t.Run(kind.String(), func(t *testing.T) {
			s := newStageOf(t, "dra", sdk.ProtectionOff)
			s.fillFlows()
			report := doic.Report{Type: kind, Sequence: 7, Rate: 1000, HasRate: true, Validity: 30 * time.Second, SourceID: []byte("a")}
			s.says("a", selectsRate, report.Append(nil))
			s.send(s.request(legacy, "a"))
			if kind != doic.Peer {
				s.expectIgnored("table_full")
				return
			}
			s.expect(s.request(legacy, "a"), split{0.1, 0})
			s.expectIgnored("")
		})
	}
}
