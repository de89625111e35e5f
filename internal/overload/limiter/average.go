package limiter

// seconds is a time or a length of time. The law is formulas, which read badly with
// time.Duration's conversions in them.
type seconds = float64

// A meter estimates how often something happens, over about the last span of time.
type meter struct {
	rate   float64 // a second
	events float64 // since the last advance
}

func (m *meter) advance(elapsed, span seconds) {
	m.rate = (m.rate*span + m.events) / (span + elapsed)
	m.events = 0
}

// An average is a moving mean. It is the plain mean until it has had as many values as
// its memory, and an exponential one from then on.
type average struct{ value, count float64 }

func (a *average) add(value, memory float64) {
	a.count = min(a.count+1, memory)
	a.value += (value - a.value) / a.count
}

// towardMedian moves an estimate of a median by at most one step.
func towardMedian(estimate, value, step float64) float64 {
	return estimate + clamp(value-estimate, -step, step)
}

func clamp(value, low, high float64) float64 { return min(max(value, low), high) }
