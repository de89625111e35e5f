package virtual

import (
	"slices"
	"time"
)

// A Tally says what became of requests. An answer counts when it arrives.
type Tally struct {
	Length time.Duration
	// Offered were either Withheld by their client, or sent.
	Offered, Withheld int
	// Refused got 5012 or 3004.
	Refused int
	// Good got a successful answer within the deadline.
	Good      int
	latencies []time.Duration // of the good
}

// Add appends another stretch of time.
func (t *Tally) Add(other Tally) {
	t.Length += other.Length
	t.Offered += other.Offered
	t.Withheld += other.Withheld
	t.Refused += other.Refused
	t.Good += other.Good
	t.latencies = append(t.latencies, other.latencies...)
}

func (t *Tally) answered(latency time.Duration) {
	if latency <= Deadline {
		t.Good++
		t.latencies = append(t.latencies, latency)
	}
}

// Goodput returns the good answers a second.
func (t Tally) Goodput() float64 { return float64(t.Good) / t.Length.Seconds() }

// SendRate returns the requests a second that left the clients.
func (t Tally) SendRate() float64 { return float64(t.Offered-t.Withheld) / t.Length.Seconds() }

// Shed returns the part of the requests that was withheld or refused.
func (t Tally) Shed() float64 { return float64(t.Withheld+t.Refused) / float64(max(t.Offered, 1)) }

// P99 returns the 99th percentile of the good answers' latencies.
func (t Tally) P99() time.Duration {
	if len(t.latencies) == 0 {
		return Deadline
	}
	slices.Sort(t.latencies)
	return t.latencies[len(t.latencies)*99/100]
}
