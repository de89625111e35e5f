package model

import (
	"math"
	"math/rand/v2"
	"time"
)

// Server holds requests of type T until their answers are due. Times are on
// any monotonic scale that starts at or after zero. It is not safe for concurrent use.
type Server[T any] struct {
	config  Config
	random  *rand.Rand
	service float64 // mean, in nanoseconds
	delay   time.Duration

	workers workers[T]
	leaving Agenda[answer[T]] // by the end of the fixed delay
	// refusalWork is what refusals have cost. It is added to the next request's service.
	refusalWork float64

	started int
	size    float64 // of the started requests, in mean service times
}

type answer[T any] struct {
	request T
	outcome Outcome
}

// NewServer returns an idle server that draws its service times from random.
func NewServer[T any](config Config, random *rand.Rand) *Server[T] {
	if config.Workers == 0 {
		config.Workers = max(1, int(config.Capacity*config.Latency.Seconds()))
	}
	s := &Server[T]{config: config, random: random}
	s.SetCapacity(config.Capacity)
	s.delay = max(0, config.Latency-time.Duration(s.service))
	switch {
	case config.TimeSharing:
		s.workers = &timeSharing[T]{serviceTime: s.serviceTime, processors: config.Workers}
	case config.Sharded:
		s.workers = newQueues[T](config.Workers, 1, s.serviceTime, random.IntN)
	default:
		s.workers = newQueues[T](1, config.Workers, s.serviceTime, nil)
	}
	return s
}

// SetCapacity makes every worker faster or slower, from its next request on.
func (s *Server[T]) SetCapacity(capacity float64) {
	s.service = float64(s.config.Workers) / capacity * float64(time.Second)
}

// SetDelay changes the fixed delay, as a longer network path would.
func (s *Server[T]) SetDelay(delay time.Duration) { s.delay = delay }

// SetErrors changes the share of the requests that fail whatever the load.
func (s *Server[T]) SetErrors(share float64) { s.config.Errors = share }

// Arrive takes a request. It reports false if the request is dropped.
func (s *Server[T]) Arrive(now time.Duration, request T) bool {
	s.work(now)
	c := &s.config
	switch {
	case s.happens(c.Errors):
		s.leave(now, request, Failed)
	case s.happens(c.Instant):
		s.leave(now, request, Instant)
	case c.QueueLimit == 0 || s.workers.waiting() < c.QueueLimit:
		s.workers.add(s.workingTime(now), request)
	default:
		s.refusalWork += c.RefusalCost
		if c.WhenFull == Dropped {
			return false
		}
		s.leave(now, request, c.WhenFull)
	}
	return true
}

// Depart returns a request whose answer is due by now, if there is one. A late
// call costs no capacity: the workers went on in the meantime.
func (s *Server[T]) Depart(now time.Duration) (request T, outcome Outcome, ok bool) {
	s.work(now)
	_, due, ok := s.leaving.Take(now)
	return due.request, due.outcome, ok
}

// Next returns when to call Depart again, or false if the server is empty.
// Arrive can bring that time forward.
func (s *Server[T]) Next() (time.Duration, bool) {
	finished, working := s.workers.next()
	served := s.wallTime(finished) + s.delay
	left, leaving := s.leaving.Next()
	if leaving && (!working || left < served) {
		return left, true
	}
	return served, working
}

// Waiting returns the length of the queue as of the last Arrive or Depart.
func (s *Server[T]) Waiting() int { return s.workers.waiting() }

// Effort returns how many requests were started since the last call, and how many
// average ones they were worth. With a heavy tail the two differ by chance, and so
// does what the server could have done in that time.
func (s *Server[T]) Effort() (started int, size float64) {
	started, size = s.started, s.size
	s.started = 0
	s.size = 0
	return started, size
}

// work brings the workers up to now.
func (s *Server[T]) work(now time.Duration) {
	for {
		finished, ok := s.workers.next()
		at := s.wallTime(finished)
		if !ok || at > now {
			return
		}
		if s.happens(s.config.ThirdParty) {
			at += s.config.ThirdPartyDelay
		}
		s.leave(at, s.workers.finish(), Served)
	}
}

func (s *Server[T]) leave(at time.Duration, request T, outcome Outcome) {
	if batch := s.config.Batch; batch > 0 {
		at += batch - at%batch
	}
	s.leaving.Add(at+s.delay, answer[T]{request, outcome})
}

func (s *Server[T]) happens(share float64) bool { return share > 0 && s.random.Float64() < share }

// serviceTime draws the time that the next request takes on a worker of its own.
func (s *Server[T]) serviceTime() time.Duration {
	size := 1.0
	if sigma := s.config.Spread; sigma > 0 {
		// The second term keeps the mean at 1.
		size = math.Exp(sigma*s.random.NormFloat64() - sigma*sigma/2)
	}
	s.started++
	s.size += size
	if s.config.Slowdown > 0 {
		size *= 1 + float64(s.workers.waiting())/float64(s.config.Slowdown)
	}
	size += s.refusalWork
	s.refusalWork = 0
	return time.Duration(s.service * size)
}

// workingTime converts a time to the workers' clock, which stands still in a pause.
func (s *Server[T]) workingTime(now time.Duration) time.Duration {
	if s.config.Pause == 0 {
		return now
	}
	interval := s.config.PauseInterval
	running := interval - s.config.Pause
	return now/interval*running + min(now%interval, running)
}

// wallTime is the inverse of workingTime.
func (s *Server[T]) wallTime(at time.Duration) time.Duration {
	if s.config.Pause == 0 {
		return at
	}
	running := s.config.PauseInterval - s.config.Pause
	pauses := at / running
	return at + pauses*s.config.Pause
}
