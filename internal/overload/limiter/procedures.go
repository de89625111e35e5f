package limiter

import (
	"math"

	"github.com/ocsd-project/ocsd/internal/overload/turns"
)

// A command may be both the first step of a procedure and a later one, like UAR. If the
// later one comes to a bridge that did not see the earlier steps, it passes only if all
// bridges pass the same orders. Such a command is called shared here.
const (
	// noticeable is the part of the throughput from which a kind of request counts. With
	// ten bridges, one later step in ten comes to the bridge of the step before.
	noticeable = 0.03
	// laterOrders is how much lower than its first step's the orders of a later step are
	// on average, since only the lower ones get that far.
	laterOrders = 0.8
	// orderMemory is the fewest requests over which such a mean is taken.
	orderMemory = 16
	// patientWait is for how long a shared command is held. A short queue would leave it
	// to chance which orders pass.
	patientWait = 0.7
	// sharedAllowance multiplies its allowance, so that errors in the bridges' baselines
	// matter less. How far its orders lag behind the fleet's does so too, to the power
	// of lagGain and by at most maxLag either way.
	sharedAllowance = 2
	lagGain         = 3
	maxLag          = 3
)

// orders has the mean Order of the requests that were offered and sent in the last steadySpan.
type orders struct{ offered, sent average }

func noteOrder(mean *average, order uint32, rate float64) {
	if order != 0 {
		mean.add(float64(order), max(orderMemory, rate*steadySpan))
	}
}

// follows reports whether the limiter's command is a later step than the other's.
func (l *limiter[T]) follows(other *limiter[T]) bool {
	own := l.orders.offered.value
	return own > 0 && own < laterOrders*other.orders.offered.value
}

// precedes reports whether the limiter turns away what matters more than what the other does.
func (l *limiter[T]) precedes(other *limiter[T]) bool {
	return l.mix.marginal < other.mix.marginal || l.mix.marginal == other.mix.marginal && l.follows(other)
}

// sharing returns the factor for the allowance of a shared command, or else 0.
//
// The other steps of its procedure show which orders the fleet passes, with no word
// between the bridges. One that passes fewer takes more of the server, until they agree.
func (l *limiter[T]) sharing(now seconds) float64 {
	least := noticeable * l.law.rate
	if !l.law.overloaded || l.mix.marginal == ranks || l.mix.rateOf(turns.UnderWay) < least {
		return 0
	}
	var sum, rate float64
	for _, other := range l.hop.all {
		fromElsewhere := other.mix.offered[l.mix.marginal.with(turns.Waiting)].rate > least
		if other.follows(l) && fromElsewhere && other.key.Target == l.key.Target && now-other.law.updated < steadySpan {
			sum += other.mix.total * other.orders.offered.value
			rate += other.mix.total
		}
	}
	if rate == 0 {
		return 0
	}
	lag := math.Pow(sum/rate/max(l.orders.sent.value, 1), lagGain)
	return sharedAllowance * min(max(lag, 1.0/maxLag), maxLag)
}
