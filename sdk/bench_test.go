package sdk_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
)

// busyStage holds 10,000 reports, one of them for the server. The names are as
// long as real ones.
func busyStage(t testing.TB, features []byte) (*stage, *sdk.Request, *sdk.Answer) {
	const realm = "epc.mnc001.mcc001.3gppnetwork.org"
	s := newStage(t)
	for i := range 10000 {
		s.set(doic.Host, fmt.Sprintf("hss%d.%s", i, realm), 40)
	}
	s.client = s.NewPeer(sdk.PeerConfig{Identity: "mme1." + realm, Realm: realm})
	s.candidates = []sdk.Candidate{{Peer: s.NewPeer(sdk.PeerConfig{Identity: "hss1." + realm, Realm: realm})}}
	request := s.request(features, "hss1."+realm)
	request.OriginHost, request.OriginRealm, request.DestinationRealm = []byte("mme1."+realm), []byte(realm), []byte(realm)
	request.Subscriber = []byte(imsi(0))
	return s, request, &sdk.Answer{OriginHost: []byte("hss1." + realm), OriginRealm: []byte(realm), ResultCode: 2001}
}

func (s *stage) relay(t *sdk.Transaction, buffer []byte, request *sdk.Request, answer *sdk.Answer) []byte {
	t.Begin(s.Node, request)
	if d := t.Decide(s.now, request, s.candidates); d.Refused() {
		return t.AppendAnswerAVPs(d.AppendMessage(buffer), s.now, nil)
	}
	buffer = t.AppendRequestAVPs(buffer, request)
	s.pass(time.Microsecond)
	t.Answered(s.now, answer)
	return t.AppendAnswerAVPs(buffer, s.now, answer)
}

func TestTransactionAllocatesNothing(t *testing.T) {
	for name, features := range map[string][]byte{"legacy": legacy, "DOIC": knowsRate} {
		s, request, answer := busyStage(t, features)
		s.candidates = append(s.candidates, s.candidates[0])
		answer.AVPs = [][]byte{knowsLoss, olr(doic.Host, 1, 10)}
		var tx sdk.Transaction
		buffer := make([]byte, 0, 1024)
		// AllocsPerRun rounds down, so each run must meet every outcome.
		if n := testing.AllocsPerRun(10, func() {
			for i := range 100 {
				request.Subscriber[len(request.Subscriber)-1] = '0' + byte(i%10)
				s.relay(&tx, buffer, request, answer)
			}
		}); n != 0 {
			t.Errorf("%s: %v allocations in 100 transactions", name, n)
		}
	}
}

func forEachClient(b *testing.B, run func(b *testing.B, s *stage, request *sdk.Request, answer *sdk.Answer)) {
	for name, features := range map[string][]byte{"legacy": legacy, "DOIC": knowsLoss} {
		s, request, answer := busyStage(b, features)
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			run(b, s, request, answer)
		})
	}
}

// Each request must leave the window again, so the figure includes Abandon.
func BenchmarkDecide(b *testing.B) {
	forEachClient(b, func(b *testing.B, s *stage, request *sdk.Request, _ *sdk.Answer) {
		var t sdk.Transaction
		for b.Loop() {
			t.Begin(s.Node, request)
			if !t.Decide(s.now, request, s.candidates).Refused() {
				s.pass(100 * time.Nanosecond)
				t.Abandon(s.now, false)
			}
		}
	})
}

func BenchmarkStamp(b *testing.B) {
	s, request, answer := busyStage(b, knowsLoss)
	var t sdk.Transaction
	buffer := s.relay(&t, nil, request, answer)
	b.ReportAllocs()
	for b.Loop() {
		t.AppendAnswerAVPs(buffer[:0], s.now, answer)
	}
}

func BenchmarkTransaction(b *testing.B) {
	forEachClient(b, func(b *testing.B, s *stage, request *sdk.Request, answer *sdk.Answer) {
		var t sdk.Transaction
		buffer, start := make([]byte, 0, 1024), s.now
		for b.Loop() {
			s.relay(&t, buffer, request, answer)
		}
		if s.now.Sub(start) > 30*time.Second {
			b.Fatal("the report expired during the run")
		}
	})
}
