package judge

import (
	"time"

	"github.com/ocsd-project/ocsd/internal/overload/limiter"
)

type limitedRequest = limiter.Request[*Request]

// Auto is the product's limiter.
func Auto(skew time.Duration) Limiter {
	a := new(auto)
	a.hop.Advise = func(limiter.Key) limiter.Advice { return limiter.Advice{ClockOffset: skew} }
	return a
}

type auto struct{ hop limiter.Hop[*Request] }

func (a *auto) Offer(now time.Duration, r *Request) {
	r.limited = limitedRequest{Value: r, Key: limiter.Key{Command: uint32(r.Command)}, Rank: limiter.Class{}.Rank()}
	if a.hop.Admit(now, &r.limited, limiter.CanHold) == limiter.Sent {
		r.Send()
		return
	}
	r.limited.Hold(now)
	a.Tick(now)
}

func (a *auto) Done(now time.Duration, r *Request, success bool) {
	outcome := limiter.Declined
	if success {
		outcome = limiter.Answered
	}
	r.limited.Done(now, outcome)
	a.Tick(now)
}

func (a *auto) Tick(now time.Duration) {
	for {
		held, admitted := a.hop.Release(now)
		switch {
		case held == nil:
			return
		case admitted:
			held.Value.Send()
		default:
			held.Value.Refuse()
		}
	}
}

// Off sends everything.
func Off(time.Duration) Limiter { return off{} }

type off struct{}

func (off) Offer(_ time.Duration, r *Request)  { r.Send() }
func (off) Done(time.Duration, *Request, bool) {}
func (off) Tick(time.Duration)                 {}

// bestFixed knows the best window of each pool for the end of a scenario, and shares it
// among all bridges. No real limiter could, so it shows what chance alone costs.
func bestFixed(c Case, s Scenario) Contender {
	shared := &fixed{windows: make([]fixedWindow, len(c.Pools))}
	for i, p := range c.Pools {
		shared.windows[i].room = referenceFor(s.last().server(p.Config)).window
	}
	return func(time.Duration) Limiter { return shared }
}

// fixedWait is how long a request waits for a fixed window, as it does for ours in overload.
const fixedWait = 35 * ms

type fixed struct{ windows []fixedWindow }

type fixedWindow struct {
	room    int
	waiting []*Request // the oldest first
}

func (f *fixed) Offer(now time.Duration, r *Request) {
	w := &f.windows[r.pool.index]
	w.waiting = append(w.waiting, r)
	w.release(now)
}

func (f *fixed) Done(now time.Duration, r *Request, _ bool) {
	w := &f.windows[r.pool.index]
	w.room++
	w.release(now)
}

func (f *fixed) Tick(now time.Duration) {
	for i := range f.windows {
		f.windows[i].release(now)
	}
}

func (w *fixedWindow) release(now time.Duration) {
	for len(w.waiting) > 0 && now-w.waiting[0].arrived > fixedWait {
		w.waiting[0].Refuse()
		w.waiting = w.waiting[1:]
	}
	for len(w.waiting) > 0 && w.room > 0 {
		last := len(w.waiting) - 1
		w.room--
		w.waiting[last].Send()
		w.waiting = w.waiting[:last]
	}
}
