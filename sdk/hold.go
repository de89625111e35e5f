package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
)

// A Waiter is a front-end's own record of a request that is held.
type Waiter interface {
	// Released is called once, with no lock of the SDK held, on the goroutine that called
	// the peer's Release or Recall. The decision stands in for that of DecideOrHold.
	Released(now time.Time, decision Decision)
}

// DecideOrHold is Decide for an event-driven front-end that can keep a request for a
// moment. If the decision is Held, the caller saves what it needs of the request, and
// then calls Hold. Most programs find [Transaction.Wait] simpler.
func (t *Transaction) DecideOrHold(now time.Time, request *Request, candidates []Candidate) Decision {
	return t.decide(now, request, candidates, limiter.CanHold)
}

// Hold queues a request whose decision was Held, at its candidate's peer. It waits for
// less than a second, and no longer than maxWait unless that is 0. The transaction
// must not be used or copied until its waiter is released, which may happen at once
// on another goroutine.
func (t *Transaction) Hold(now time.Time, maxWait time.Duration, w Waiter) {
	t.waiter = w
	t.place.Value = t
	t.place.MaxWait = maxWait
	t.place.Hold(t.node.clock(now))
}

// Release ends the wait of the peer's held requests that can now be sent or must be
// refused, and reports whether others still wait. While any do, call it after each
// answer from the peer, or batch of answers, and at least every 5 ms.
func (p *Peer) Release(now time.Time) (holding bool) {
	clock := p.node.clock(now)
	for {
		held, sent := p.hop.Release(clock)
		if held == nil {
			return p.hop.Held() > 0
		}
		t := held.Value
		if sent {
			t.to = p
			t.sentAt = clock
			t.inFlight = true
			p.node.turns.Passed(clock, t.turn)
			t.release(now, t.held)
		} else {
			t.release(now, t.shedLimited())
		}
	}
}

// Recall ends the wait of all the peer's held requests, as when its link has failed.
// Each gets a refusal with CauseNoCandidate, and may be decided again.
func (p *Peer) Recall(now time.Time) {
	for held := p.hop.Recall(); held != nil; held = p.hop.Recall() {
		held.Value.release(now, noCandidate)
	}
}

var noCandidate = Decision{Candidate: -1, Cause: CauseNoCandidate, ResultCode: wire.ResultUnableToDeliver}

func (t *Transaction) release(now time.Time, decision Decision) {
	w := t.waiter
	t.waiter = nil
	w.Released(now, decision)
}
