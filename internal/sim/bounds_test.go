package sim

import "time"

// Where a kind of server puts a target out of reach, these say how close we must
// come. docs/protection.md gives the reasons.

func (s setup) leastGoodput() float64 {
	return 95
}

func (s setup) mostDelay() float64 {
	return 100
}

// settling is how long after a step to 10x the backlog may last. No answer shows a
// queue sooner than one latency after the step, and by then the server holds ten
// latencies of work.
func (s setup) settling() time.Duration {
	var backlog float64
	if s.overload == "queues" || s.overload == "slows" {
		backlog = 10*(s.latency.Seconds()+0.05) + 40*float64(s.bridges)/s.capacity
	}
	if s.overload == "slows" {
		backlog += backlog * backlog / 4
	}
	return max(2*second, time.Duration(backlog*float64(second))+2*s.latency)
}
