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
		for _, _, ok := s.Depart(at); ok; _, _, ok = s.Depart(at) {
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
		"one worker":      {Config{Capacity: 100, Workers: 1}, []time.Duration{10 * ms, 20 * ms, 30 * ms, 40 * ms}},
		"fixed delay":     {Config{Capacity: 100, Workers: 1, Latency: 50 * ms}, []time.Duration{50 * ms, 60 * ms, 70 * ms, 80 * ms}},
		"many workers":    {Config{Capacity: 100, Latency: 30 * ms}, []time.Duration{30 * ms, 30 * ms, 30 * ms, 60 * ms}},
		"full queue":      {Config{Capacity: 100, QueueLimit: 1}, []time.Duration{10 * ms, 20 * ms}},
		"time-sharing":    {Config{Capacity: 100, Workers: 2, TimeSharing: true}, []time.Duration{40 * ms, 40 * ms, 40 * ms, 40 * ms}},
		"batches":         {Config{Capacity: 100, Batch: 25 * ms}, []time.Duration{25 * ms, 25 * ms, 50 * ms, 50 * ms}},
		"pauses":          {Config{Capacity: 100, Pause: 15 * ms, PauseInterval: 40 * ms}, []time.Duration{10 * ms, 20 * ms, 45 * ms, 55 * ms}},
		"third party":     {Config{Capacity: 100, ThirdParty: 1, ThirdPartyDelay: 100 * ms}, []time.Duration{110 * ms, 120 * ms, 130 * ms, 140 * ms}},
		"instant":         {Config{Capacity: 100, Latency: 15 * ms, Instant: 1}, []time.Duration{5 * ms, 5 * ms, 5 * ms, 5 * ms}},
		"costly refusals": {Config{Capacity: 100, QueueLimit: 1, WhenFull: Busy, RefusalCost: 0.1}, []time.Duration{0, 0, 10 * ms, 22 * ms}},
		"slowdown":        {Config{Capacity: 100, Slowdown: 2}, []time.Duration{10 * ms, 30 * ms, 45 * ms, 55 * ms}},
	} {
		s := NewServer[int](test.config, rand.New(rand.NewPCG(1, 1)))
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

// With w requests circling among k queues of uneven work, a queue is idle for about
// (k-1)/(w+k-1) of the time.
func TestShardsIdleWhileOthersQueue(t *testing.T) {
	const answers, capacity, shards, window = 50_000, 1000, 8, 16
	s := NewServer[int](Config{Capacity: capacity, Workers: shards, Spread: 0.85, Sharded: true}, rand.New(rand.NewPCG(1, 1)))
	for i := range window {
		s.Arrive(0, i)
	}
	var now time.Duration
	for range answers {
		now, _ = s.Next()
		request, _, _ := s.Depart(now)
		s.Arrive(now, request)
	}
	want := capacity * float64(window) / (window + shards - 1)
	if rate := answers / now.Seconds(); math.Abs(rate/want-1) > 0.05 {
		t.Errorf("served %.0f a second, want %.0f", rate, want)
	}
}

func TestOutcomesComeInTheirShares(t *testing.T) {
	const requests = 20_000
	s := NewServer[int](Config{Capacity: 1000, Errors: 0.2, Instant: 0.5}, rand.New(rand.NewPCG(1, 1)))
	for i := range requests {
		s.Arrive(0, i)
	}
	counts := map[Outcome]float64{}
	for _, outcome, ok := s.Depart(time.Hour); ok; _, outcome, ok = s.Depart(time.Hour) {
		counts[outcome]++
	}
	for outcome, want := range map[Outcome]float64{Failed: 0.2, Instant: 0.4, Served: 0.4} {
		if got := counts[outcome] / requests; math.Abs(got-want) > 0.02 {
			t.Errorf("outcome %d has a share of %.3f, want %.1f", outcome, got, want)
		}
	}
}
