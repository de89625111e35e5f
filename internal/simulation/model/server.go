// Package model is the queueing behaviour of a server, without I/O or a
// clock, so that the simulation and ocssim put the same server under load.
package model

import (
	"math"
	"math/rand/v2"
	"time"
)

// Config describes a server: a FIFO queue, then workers, then a fixed delay.
type Config struct {
	// Capacity is in requests a second, and must be above 0.
	Capacity float64
	// Latency is the mean latency without a queue. It is never less than the
	// service time, Workers/Capacity; the rest is the fixed delay.
	Latency time.Duration
	// Workers serve requests side by side. 0 is as many as Latency allows.
	Workers int
	// Spread is the sigma of log-normal service times. 0 makes them constant;
	// 1 is a heavy tail, whose 99th percentile is six times the mean.
	Spread float64
	// QueueLimit is how many requests may wait. 0 is no limit.
	QueueLimit int
	// Slowdown is the length of queue at which service takes twice as long.
	// With 0 the queue has no such effect.
	Slowdown int
}

// Server holds requests of type T until their answers are due. Times are on
// any monotonic scale. It is not safe for concurrent use.
type Server[T any] struct {
	config  Config
	random  *rand.Rand
	service float64 // mean, in nanoseconds
	delay   time.Duration

	started int
	size    float64 // of the started requests, in mean service times

	waiting []T
	working Agenda[T] // by the end of service
	leaving Agenda[T] // by the end of the fixed delay
}

// NewServer returns an idle server that draws its service times from random.
func NewServer[T any](config Config, random *rand.Rand) *Server[T] {
	if config.Workers == 0 {
		config.Workers = max(1, int(config.Capacity*config.Latency.Seconds()))
	}
	s := &Server[T]{config: config, random: random}
	s.SetCapacity(config.Capacity)
	s.delay = max(0, config.Latency-time.Duration(s.service))
	return s
}

// SetCapacity makes every worker faster or slower, from its next request on.
func (s *Server[T]) SetCapacity(capacity float64) {
	s.service = float64(s.config.Workers) / capacity * float64(time.Second)
}

// SetDelay changes the fixed delay, as a longer network path would.
func (s *Server[T]) SetDelay(delay time.Duration) { s.delay = delay }

// Arrive takes a request, or reports false if the queue is full. The caller
// then drops it or answers 3004.
func (s *Server[T]) Arrive(now time.Duration, request T) bool {
	s.work(now)
	switch {
	case s.working.Len() < s.config.Workers:
		s.start(now, request)
	case s.config.QueueLimit > 0 && len(s.waiting) >= s.config.QueueLimit:
		return false
	default:
		s.waiting = append(s.waiting, request)
	}
	return true
}

// Depart returns a request whose answer is due by now, if there is one. A late
// call costs no capacity: the workers went on in the meantime.
func (s *Server[T]) Depart(now time.Duration) (request T, ok bool) {
	s.work(now)
	_, request, ok = s.leaving.Take(now)
	return request, ok
}

// Next returns when to call Depart again, or false if the server is empty.
// Arrive can bring that time forward.
func (s *Server[T]) Next() (time.Duration, bool) {
	served, working := s.working.Next()
	left, leaving := s.leaving.Next()
	if leaving && (!working || left < served+s.delay) {
		return left, true
	}
	return served + s.delay, working
}

// Waiting returns the length of the queue as of the last Arrive or Depart.
func (s *Server[T]) Waiting() int { return len(s.waiting) }

// Effort returns how many requests were started since the last call, and how many
// average ones they were worth. With a heavy tail the two differ by chance, and so
// does what the server could have done in that time.
func (s *Server[T]) Effort() (started int, size float64) {
	started, size = s.started, s.size
	s.started, s.size = 0, 0
	return started, size
}

// work brings the workers up to now.
func (s *Server[T]) work(now time.Duration) {
	for {
		at, request, ok := s.working.Take(now)
		if !ok {
			return
		}
		s.leaving.Add(at+s.delay, request)
		if len(s.waiting) > 0 {
			var none T
			request, s.waiting[0], s.waiting = s.waiting[0], none, s.waiting[1:]
			s.start(at, request)
		}
	}
}

func (s *Server[T]) start(at time.Duration, request T) {
	size := 1.0
	if sigma := s.config.Spread; sigma > 0 {
		size = math.Exp(sigma*s.random.NormFloat64() - sigma*sigma/2)
	}
	s.started, s.size = s.started+1, s.size+size
	service := s.service * size
	if s.config.Slowdown > 0 {
		service *= 1 + float64(len(s.waiting))/float64(s.config.Slowdown)
	}
	s.working.Add(at+time.Duration(service), request)
}
