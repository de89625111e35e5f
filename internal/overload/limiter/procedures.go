package limiter

import (
	"math"

	"github.com/ocsd-project/ocsd/internal/overload/turns"
)

// A procedure, such as a registration, is several requests in a row, and is wasted unless
// all of them pass. In overload a limiter passes the requests with the lowest Order, up to
// some cut-off, and all bridges give a subscriber the same Order.
//
// A repeated command, such as UAR, is both the first step of a procedure and a later
// one. If the later step comes to a bridge that did not see the first, it passes only if
// both bridges have the same cut-off. This file makes their cut-offs agree without any
// message between them. The steps in between, such as MAR, come only from subscribers
// that some bridge has passed, so their mean Order shows the fleet's cut-off. A bridge
// whose own is lower takes a larger allowance, and so more of the server, until they agree.
const (
	// noticeableShare is the part of the throughput from which a kind of request counts.
	// With ten bridges, one later step in ten comes to the bridge of the step before.
	noticeableShare = 0.03
	// A command is a later step than another if its mean Order is under laterStepRatio
	// of the other's, since only the lower orders get that far.
	laterStepRatio = 0.8
	// orderMemory is the fewest requests over which a mean Order is taken.
	orderMemory = 16
	// repeatedAllowance multiplies the allowance of a repeated command, so that errors
	// in the bridges' baselines matter less.
	repeatedAllowance = 2
	// So does the ratio of the fleet's mean Order to its own, to the power of
	// correctionGain, and by at most maxCorrection either way.
	correctionGain = 3
	maxCorrection  = 3
)

// A meanOrder is the mean Order of the requests of about the last steadySpan.
type meanOrder struct{ average }

// note takes in one of rate requests a second. An Order of 0 means that it has none.
func (m *meanOrder) note(order uint32, rate float64) {
	if order != 0 {
		m.add(float64(order), max(orderMemory, rate*steadySpan))
	}
}

// isLaterStepThan reports whether the limiter's command comes after the other's in a procedure.
func (l *limiter[T]) isLaterStepThan(other *limiter[T]) bool {
	own := l.offeredOrder.value
	return own > 0 && own < laterStepRatio*other.offeredOrder.value
}

// repeatedFactor returns the factor for the allowance of a repeated command whose
// procedures span several bridges. For any other command it returns 0.
func (l *limiter[T]) repeatedFactor(now seconds) float64 {
	if !l.law.overloaded || l.demand.marginal == ranks {
		return 0 // There is no cut-off.
	}
	noticeable := noticeableShare * l.law.rate
	if l.demand.rateOf(turns.UnderWay) < noticeable {
		return 0 // It never comes in mid-procedure.
	}
	fleetOrder, known := l.laterStepsOrder(now, noticeable)
	if !known {
		return 0
	}
	ownOrder := max(l.sentOrder.value, 1)
	correction := math.Pow(fleetOrder/ownOrder, correctionGain)
	return repeatedAllowance * clamp(correction, 1.0/maxCorrection, maxCorrection)
}

// laterStepsOrder returns the mean Order of the later steps to the same target. Only
// those count of which a noticeable rate follows a first step at another bridge.
func (l *limiter[T]) laterStepsOrder(now seconds, noticeable float64) (mean float64, known bool) {
	// A later step is still Waiting if this bridge has not passed its subscriber.
	fromElsewhere := l.demand.marginal.with(turns.Waiting)
	var weightedSum, totalRate float64
	for _, other := range l.hop.all {
		active := now-other.law.updated < steadySpan
		if !active || other.key.Target != l.key.Target || !other.isLaterStepThan(l) {
			continue
		}
		if other.demand.byRank[fromElsewhere].rate > noticeable {
			weightedSum += other.demand.total * other.offeredOrder.value
			totalRate += other.demand.total
		}
	}
	if totalRate == 0 {
		return 0, false
	}
	return weightedSum / totalRate, true
}
