package model

import "time"

// workers is how a server divides its time among the requests that it holds.
type workers[T any] interface {
	// add takes a request. All work that ends by now has been taken out.
	add(now time.Duration, request T)
	// next returns when the next request is finished.
	next() (time.Duration, bool)
	// finish takes that request out.
	finish() T
	// waiting counts the requests beyond those that have a worker to themselves.
	waiting() int
}

// queues are FIFO queues, each with the same number of workers.
type queues[T any] struct {
	serviceTime func() time.Duration
	choose      func(queues int) int
	queues      []queue[T]
	working     Agenda[job[T]] // by the end of service
	queued      int
}

type queue[T any] struct {
	idle     int // workers
	requests []T
}

type job[T any] struct {
	request T
	queue   *queue[T]
}

func newQueues[T any](count, workersEach int, serviceTime func() time.Duration, choose func(int) int) *queues[T] {
	q := &queues[T]{serviceTime: serviceTime, choose: choose, queues: make([]queue[T], count)}
	for i := range q.queues {
		q.queues[i].idle = workersEach
	}
	return q
}

func (q *queues[T]) add(now time.Duration, request T) {
	to := &q.queues[0]
	if len(q.queues) > 1 {
		to = &q.queues[q.choose(len(q.queues))]
	}
	if to.idle == 0 {
		to.requests = append(to.requests, request)
		q.queued++
		return
	}
	to.idle--
	q.working.Add(now+q.serviceTime(), job[T]{request, to})
}

func (q *queues[T]) next() (time.Duration, bool) { return q.working.Next() }

func (q *queues[T]) finish() T {
	now, done := q.working.takeFirst()
	from := done.queue
	if len(from.requests) == 0 {
		from.idle++
		return done.request
	}
	request := from.requests[0]
	clear(from.requests[:1])
	from.requests = from.requests[1:]
	q.queued--
	q.working.Add(now+q.serviceTime(), job[T]{request, from})
	return done.request
}

func (q *queues[T]) waiting() int { return q.queued }

// timeSharing gives every request an equal part of the processors, and at most one.
type timeSharing[T any] struct {
	serviceTime func() time.Duration
	processors  int
	// progress is the service that a request present from the start would have had by now.
	now, progress time.Duration
	working       Agenda[T] // by the progress at which they are finished
}

// stretch is how much longer work takes than on an idle server.
func (t *timeSharing[T]) stretch() float64 {
	return max(1, float64(t.working.Len())/float64(t.processors))
}

func (t *timeSharing[T]) add(now time.Duration, request T) {
	t.progress += time.Duration(float64(now-t.now) / t.stretch())
	t.now = now
	t.working.Add(t.progress+t.serviceTime(), request)
}

func (t *timeSharing[T]) next() (time.Duration, bool) {
	end, ok := t.working.Next()
	remaining := max(0, end-t.progress)
	return t.now + time.Duration(float64(remaining)*t.stretch()), ok
}

func (t *timeSharing[T]) finish() (request T) {
	t.now, _ = t.next()
	t.progress, request = t.working.takeFirst()
	return request
}

func (t *timeSharing[T]) waiting() int { return max(0, t.working.Len()-t.processors) }
