package sdk_test

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/sdk"
)

// A heldRequest notes how its wait ended.
type heldRequest struct {
	sdk.Transaction
	released []sdk.Decision
}

func (h *heldRequest) Released(_ time.Time, decision sdk.Decision) {
	h.released = append(h.released, decision)
}

// fillWindow sends requests to server a until one is held.
func (s *stage) fillWindow(maxWait time.Duration) (sent []*heldRequest, held *heldRequest) {
	s.Helper()
	request := s.request(legacy, "a")
	for range 1000 {
		r := new(heldRequest)
		r.Begin(s.Node, request)
		if r.DecideOrHold(s.now, request, s.candidates[:1]).Held {
			r.Hold(s.now, maxWait, r)
			return sent, r
		}
		sent = append(sent, r)
	}
	s.Fatal("no request is held")
	return nil, nil
}

var success = &sdk.Answer{OriginHost: []byte("a"), OriginRealm: []byte(realm), ResultCode: 2001}

func TestHeldRequestIsReleasedOnce(t *testing.T) {
	for name, c := range map[string]struct {
		happen func(s *stage, first *heldRequest)
		want   sdk.Cause
	}{
		"an answer":   {func(s *stage, first *heldRequest) { first.Answered(s.now, success) }, sdk.Decision{}.Cause},
		"its maxWait": {func(s *stage, _ *heldRequest) { s.pass(50 * time.Millisecond) }, sdk.CauseLimit},
		"a lost link": {func(s *stage, _ *heldRequest) { s.candidates[0].Peer.Recall(s.now) }, sdk.CauseNoCandidate},
	} {
		s := newStage(t)
		sent, held := s.fillWindow(50 * time.Millisecond)
		server := s.candidates[0].Peer
		s.pass(10 * time.Millisecond)
		if holding := server.Release(s.now); !holding || len(held.released) > 0 {
			t.Fatalf("before %s, it is released with %+v", name, held.released)
		}
		c.happen(s, sent[0])
		if holding := server.Release(s.now); holding || len(held.released) != 1 || held.released[0].Cause != c.want {
			t.Errorf("after %s, it is released with %+v", name, held.released)
		}
	}
}

func TestOnlyAutoHolds(t *testing.T) {
	for _, protection := range []sdk.Protection{sdk.ProtectionObserve, sdk.ProtectionOff} {
		s := newStageOf(t, "dra", protection)
		request := s.request(legacy, "a")
		for range 5000 {
			var tx sdk.Transaction
			tx.Begin(s.Node, request)
			if d := tx.DecideOrHold(s.now, request, s.candidates[:1]); d.Held || d.Refused() {
				t.Fatalf("protection %v decides %+v", protection, d)
			}
			s.pass(time.Millisecond)
		}
	}
}

func TestWaitServesABurst(t *testing.T) {
	s := newStage(t)
	sent, _ := s.fillWindow(0)
	var burst sync.WaitGroup
	for range 50 {
		burst.Go(func() {
			request := s.request(legacy, "a")
			var tx sdk.Transaction
			tx.Begin(s.Node, request)
			if d := tx.Wait(t.Context(), request, s.candidates[:1]); d.Held || d.Refused() {
				t.Errorf("the decision is %+v", d)
				return
			}
			tx.Answered(time.Now(), success)
		})
	}
	for _, r := range sent {
		r.Answered(time.Now(), success)
	}
	burst.Wait()
}

func TestWaitEndsWithItsContext(t *testing.T) {
	s := newStage(t)
	s.now = s.now.Add(time.Minute) // Real time then frees no place during the test.
	s.fillWindow(0)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	request := s.request(legacy, "a")
	var tx sdk.Transaction
	tx.Begin(s.Node, request)
	if d := tx.Wait(ctx, request, s.candidates[:1]); d.Cause != sdk.CauseLimit {
		t.Errorf("the decision is %+v", d)
	}
}

// A client that sends seldom has nothing else in the measurement in which its wait ends.
func TestHeldRequestThatIsRefusedLaterIsMeasuredThen(t *testing.T) {
	s := newStage(t)
	s.fillWindow(50 * time.Millisecond)
	s.Poll(s.now)
	s.pass(60 * time.Millisecond)
	s.candidates[0].Peer.Release(s.now)
	for _, f := range s.Poll(s.now).GetMeasurement().GetFlows() {
		if f.GetKey().GetName() == "a" && f.GetShed() == 1 {
			return
		}
	}
	t.Error("no flow of the server counts the request as shed")
}
