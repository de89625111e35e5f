package sdk

import (
	"context"
	"time"

	"github.com/ocsd-project/ocsd/internal/overload/limiter"
)

// Wait is Decide for a program with a goroutine for each request. If the server has no
// room yet, it blocks until there is some, for less than a second. So a burst is served
// in the order of its priorities, and never piles up at the server. If ctx ends first,
// the request is refused.
func (t *Transaction) Wait(ctx context.Context, request *Request, candidates []Candidate) Decision {
	now := time.Now()
	decision := t.DecideOrHold(now, request, candidates)
	if !decision.Held {
		return decision
	}
	to := t.heldFor
	released := make(blockedCall, 1)
	to.blocked.Add(1)
	defer to.blocked.Add(-1)
	t.Hold(now, 0, released)
	if to.releasing.CompareAndSwap(false, true) {
		go to.releaseBlocked()
	}
	select {
	case decision = <-released:
		return decision
	case <-ctx.Done():
	}
	if !to.hop.Cancel(&t.place) {
		return <-released
	}
	t.place.TurnAway()
	return t.shedLimited()
}

// A blockedCall is the Waiter of a call of Wait.
type blockedCall chan Decision

func (c blockedCall) Released(_ time.Time, decision Decision) { c <- decision }

// releaseBlocked calls Release for as long as any call of Wait is blocked.
func (p *Peer) releaseBlocked() {
	ticker := time.NewTicker(limiter.Tick)
	defer ticker.Stop()
	for range ticker.C {
		p.Release(time.Now())
		if p.blocked.Load() > 0 {
			continue
		}
		p.releasing.Store(false)
		// A call that has blocked since then may have found the flag still set.
		if p.blocked.Load() == 0 || !p.releasing.CompareAndSwap(false, true) {
			return
		}
	}
}
