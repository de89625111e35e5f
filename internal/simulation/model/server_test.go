package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const ms = time.Millisecond

// drain returns the times at which the server's answers leave.
func drain(s *Server[int]) (times []time.Duration) {
	for at, ok := s.Next(); ok; at, ok = s.Next() {
		for _, ok := s.Depart(at); ok; _, ok = s.Depart(at) {
			times = append(times, at)
		}
	}
	return times
}

func TestBurstOfFour(t *testing.T) {
	for name, test := range map[string]struct {
		config Config
		want   []time.Duration
	}{
		"one worker":   {Config{Capacity: 100, Workers: 1}, []time.Duration{10 * ms, 20 * ms, 30 * ms, 40 * ms}},
		"fixed delay":  {Config{Capacity: 100, Workers: 1, Latency: 50 * ms}, []time.Duration{50 * ms, 60 * ms, 70 * ms, 80 * ms}},
		"many workers": {Config{Capacity: 100, Latency: 30 * ms}, []time.Duration{30 * ms, 30 * ms, 30 * ms, 60 * ms}},
		"full queue":   {Config{Capacity: 100, QueueLimit: 1}, []time.Duration{10 * ms, 20 * ms}},
		"slowdown":     {Config{Capacity: 100, Slowdown: 2}, []time.Duration{10 * ms, 30 * ms, 45 * ms, 55 * ms}},
	} {
		s := NewServer[int](test.config, nil)
		taken := 0
		for i := range 4 {
			if s.Arrive(0, i) {
				taken++
			}
		}
		if got := drain(s); !slices.Equal(got, test.want) || taken != len(test.want) {
			t.Errorf("%s: took %d and answered at %v, want %v", name, taken, got, test.want)
		}
	}
}

func TestHeavyTailKeepsCapacity(t *testing.T) {
	const requests, capacity = 100_000, 1000
	s := NewServer[int](Config{Capacity: capacity, Workers: 8, Spread: 1}, rand.New(rand.NewPCG(1, 1)))
	for i := range requests {
		s.Arrive(0, i)
	}
	times := drain(s)
	if !slices.IsSorted(times) {
		t.Error("answers left out of time order")
	}
	if rate := float64(len(times)) / slices.Max(times).Seconds(); math.Abs(rate/capacity-1) > 0.02 {
		t.Errorf("served %.0f a second, want %d", rate, capacity)
	}
}
