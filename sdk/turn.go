package sdk

import (
	"math"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/overload/turns"
)

// contend gives a turn to a request that may be shed, and to all others for a span of time.
func (t *Transaction) contend(r *routing, span time.Duration) {
	if len(r.request.Subscriber) > 0 || len(r.request.SubscriberAVPs) > 0 || len(r.request.SessionID) > 0 {
		t.node.turns.Activate(r.clock, span)
	}
	t.takeTurn(r)
}

// takeTurn costs next to nothing while the node sheds nothing.
func (t *Transaction) takeTurn(r *routing) {
	n := t.node
	if t.turn.Taken() || !n.turns.Active(r.clock) {
		return
	}
	fleetTime := r.clock + time.Duration(n.advisor.clockOffset.Load())
	t.turn = n.turns.Take(r.clock, fleetTime, turns.Request{
		Subscriber: n.subscriberOf(r.request), Application: t.app, Command: r.request.Command,
	})
}

func (n *Node) subscriberOf(request *Request) turns.Subscriber {
	subscriber := request.Subscriber
	if len(subscriber) == 0 {
		var room [wire.MaxSubscriber]byte
		subscriber = wire.FindSubscriber(room[:], request.SubscriberAVPs)
	}
	switch {
	case wire.IsNumber(subscriber):
		return turns.Hash(subscriber)
	case len(subscriber) > 0:
		var room [wire.MaxSubscriber]byte
		return turns.Hash(wire.AppendIdentity(room[:0], subscriber))
	case len(request.SessionID) > 0:
		return turns.Hash(request.SessionID)
	}
	// Among requests that have a turn, it gets the chance of any of them.
	return turns.Subscriber(uint64(n.random()*math.MaxUint32)<<32 | uint64(n.random()*math.MaxUint32))
}

// A lossLimit enforces a percentage, and a rateLimit a rate, on whole subscribers.
type (
	lossLimit struct {
		doic.Loss
		cutoff turns.Cutoff
	}
	rateLimit struct {
		doic.Bucket
		cutoff turns.Cutoff
	}
)

// loses reports whether a percentage takes the request.
func (t *Transaction) loses(r *routing, limit *lossLimit, share float64) bool {
	t.contend(r, turns.Lasting)
	if !t.turn.Contested {
		return limit.Abate(share, t.priority, t.node.random())
	}
	return !limit.cutoff.Decide(t.turn, func(credit float64) bool {
		return !limit.AbateWithCredit(share, t.priority, credit)
	})
}

// fits reports whether the request fits a rate, and counts it if so.
func (t *Transaction) fits(r *routing, limit *rateLimit, rate, tolerance float64) bool {
	t.contend(r, turns.Lasting)
	if !t.turn.Contested {
		return limit.Admit(r.clock, rate, tolerance)
	}
	return limit.cutoff.Decide(t.turn, func(credit float64) bool {
		return limit.AdmitWithCredit(r.clock, rate, tolerance, t.priority, credit)
	})
}
