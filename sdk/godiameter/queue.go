package godiameter

import "sync"

// A queue runs jobs in order, on no more goroutines than it has jobs.
type queue struct {
	mu      sync.Mutex
	jobs    []func()
	workers int
}

// push reports whether there was room for the job.
func (q *queue) push(job func(), concurrency int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.jobs) >= maxPending {
		return false
	}
	q.jobs = append(q.jobs, job)
	if q.workers < max(concurrency, 1) {
		q.workers++
		go func() {
			for job := q.pop(); job != nil; job = q.pop() {
				job()
			}
		}()
	}
	return true
}

// pop returns nil to a worker that must stop.
func (q *queue) pop() func() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.jobs) == 0 {
		q.workers--
		return nil
	}
	job := q.jobs[0]
	q.jobs[0] = nil
	q.jobs = q.jobs[1:]
	return job
}
