package limiter

import "math"

// A flight is lost if it fails, or if later ones overtake it for longer than the loss
// timeout. Some servers lose a share at any load, which the baseline holds. Losses
// beyond that share keep their places in the window, and so make the law send less.

// lossTimeout is the age at which an overtaken flight is written off.
func (l *law) lossTimeout() seconds { return l.usualLatency + lossGrace }

// followLatency moves usualLatency by one step toward its quantile. So a backlog lengthens
// the loss timeout and stays in the window, even if quick answers overtake it. A few
// requests that always wait for a third party do not.
func (l *law) followLatency(f flight) {
	slowShare := min(l.baseline.loss+lossMargin, maxSlowShare)
	step := l.lossTimeout() / max(usualSteps, l.recent.rate*usualSpan)
	// The steps cancel out where slowShare of the answers are slower.
	up := step * (1 - slowShare)
	down := step * slowShare
	backlog := l.lossy && l.late.rate > lateShare*l.lost.rate
	switch {
	case f.state == unanswered && backlog:
		l.usualLatency = min(l.usualLatency+up, maxUsual)
	case f.state == answered && f.latency > l.usualLatency:
		l.usualLatency = min(l.usualLatency+up, f.latency)
	case f.state == answered:
		l.usualLatency = max(l.usualLatency-down, f.latency)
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

// isLossy reports whether more is lost than the limit and random variation explain.
func (l *law) isLossy() bool {
	tolerated := l.lossLimit(lossMargin) * l.steady.rate
	noise := math.Sqrt(l.steady.rate)
	return l.lost.rate > tolerated+1+noise // One loss a second is never a sign.
}

// raiseLoss accepts the present losses as normal if a probe had them too.
func (l *law) raiseLoss(probed sample) {
	expected := l.baseline.loss * probed.size()
	noise := math.Sqrt(expected)
	margin := probed.size() * lossMargin / 2
	if probed.lost <= expected+noise+margin {
		return
	}
	// Late answers may be a backlog that is still draining.
	failing := l.lost.rate - l.late.rate
	if failing > l.late.rate {
		l.baseline.raiseLoss(failing / (failing + l.steady.rate))
	}
}
