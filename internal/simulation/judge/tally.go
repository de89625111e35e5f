package judge

import "time"

// A tally says what became of one pool's requests.
type tally struct {
	length           time.Duration
	offered, refused int
	// good counts the answers that passed the workers and met the deadline.
	good          int
	byMillisecond [deadline/ms + 1]int32
	// The workers started so many requests, which were worth size average ones.
	started int
	size    float64
}

func (t *tally) serve(latency time.Duration) {
	if latency <= deadline {
		t.good++
		t.byMillisecond[latency/ms]++
	}
}

// goodput is in requests of average size a second. That takes out most of the luck
// that a small server has with heavy-tailed work.
func (t *tally) goodput() float64 {
	return float64(t.good) * t.size / float64(max(t.started, 1)) / t.length.Seconds()
}

// p99 is of the good answers, or the deadline if there are none.
func (t *tally) p99() time.Duration {
	left := t.good - t.good/100
	for i, count := range t.byMillisecond {
		left -= int(count)
		if left <= 0 && t.good > 0 {
			return time.Duration(i) * ms
		}
	}
	return deadline
}
