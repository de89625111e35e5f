package limiter

import "math"

// A flight is lost if it fails, or if later ones overtake it for longer than the
// patience. Some servers lose a share at any load, which the baseline holds. Losses
// beyond that share keep their places in the window, and so make it send less.

// patience is the age at which an overtaken flight is written off.
func (l *law) patience() seconds { return l.usual + grace }

// followLatency moves usual toward the latency that all but the tolerated share of the
// answers keep. So a backlog lengthens the patience and stays in the window, even if
// quick answers overtake it, while the usual wait for a third party does not.
func (l *law) followLatency(f flight) {
	slowShare := min(l.baseline.loss+lossMargin, 0.5)
	step := l.patience() / max(usualSteps, l.recent.rate*usualSpan)
	up, down := step*(1-slowShare), step*slowShare
	backlog := l.lossy && l.late.rate > lateShare*l.lost.rate
	switch {
	case f.state == unanswered && backlog:
		l.usual = min(l.usual+up, maxUsual)
	case f.state == answered && f.latency > l.usual:
		l.usual = min(l.usual+up, f.latency)
	case f.state == answered:
		l.usual = max(l.usual-down, f.latency)
	}
}

// lossLimit is how many flights may be lost for each answer without a sign of overload.
func (l *law) lossLimit(margin float64) float64 {
	share := min(l.baseline.loss+margin, maxLoss)
	return share / (1 - share)
}

// toleratedLoss is how many flights are lost for each answer, up to the limit.
func (l *law) toleratedLoss() float64 {
	return min(l.lost.rate/max(l.steady.rate, 1), l.lossLimit(lossMargin))
}

// isLossy reports whether more is lost than the limit and chance explain.
func (l *law) isLossy() bool {
	return l.lost.rate > l.lossLimit(lossMargin)*l.steady.rate+1+math.Sqrt(l.steady.rate)
}

// raiseLoss takes the present losses for usual if a probe had them too.
func (l *law) raiseLoss(probed sample) {
	expected := l.baseline.loss * probed.size()
	if probed.lost <= expected+math.Sqrt(expected)+probed.size()*lossMargin/2 {
		return
	}
	// Late answers may be a backlog that is still draining.
	failing := l.lost.rate - l.late.rate
	if failing > l.late.rate {
		l.baseline.raiseLoss(failing / (failing + l.steady.rate))
	}
}
