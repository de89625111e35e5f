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
	r.limited = limitedRequest{Value: r, Key: limiter.Key{Command: uint32(r.Command)}}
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
