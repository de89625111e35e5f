package limiter

import (
	"container/heap"
	"time"
)

// A queue holds the requests that wait for one limiter. Each is in two structures at
// once: a heap by turn, from which they are sent, and a list by age, from which they
// are refused.
type queue[T any] struct {
	byTurn         turnHeap[T]
	oldest, newest *Request[T]
}

func (q *queue[T]) len() int { return len(q.byTurn) }

// first returns the request whose turn it is. The queue must not be empty.
func (q *queue[T]) first() *Request[T] { return q.byTurn[0] }

func (q *queue[T]) add(r *Request[T]) {
	heap.Push(&q.byTurn, r)
	q.link(r)
}

func (q *queue[T]) remove(r *Request[T]) {
	heap.Remove(&q.byTurn, r.index)
	q.unlink(r)
}

// longestWait is for how long the head of the list by age has been held.
func (q *queue[T]) longestWait(now time.Duration) time.Duration {
	if q.oldest == nil {
		return 0
	}
	return now - q.oldest.since
}

// makeNewest moves a request to the end of the list by age.
func (q *queue[T]) makeNewest(r *Request[T]) {
	q.unlink(r)
	q.link(r)
}

func (q *queue[T]) setOverdue(r *Request[T], overdue bool) {
	if r.overdue != overdue {
		r.overdue = overdue
		heap.Fix(&q.byTurn, r.index)
	}
}

func (q *queue[T]) link(r *Request[T]) {
	r.older = q.newest
	if q.newest == nil {
		q.oldest = r
	} else {
		q.newest.newer = r
	}
	q.newest = r
}

func (q *queue[T]) unlink(r *Request[T]) {
	if r.older == nil {
		q.oldest = r.newer
	} else {
		r.older.newer = r.newer
	}
	if r.newer == nil {
		q.newest = r.older
	} else {
		r.newer.older = r.older
	}
	r.older = nil
	r.newer = nil
}

func (q *queue[T]) has(r *Request[T]) bool { return r.index < q.len() && q.byTurn[r.index] == r }

// A turnHeap is a heap.Interface that keeps each request's index up to date.
type turnHeap[T any] []*Request[T]

func (t turnHeap[T]) Len() int { return len(t) }

func (t turnHeap[T]) Less(i, j int) bool {
	a := t[i]
	b := t[j]
	switch {
	case a.Rank != b.Rank:
		return a.Rank < b.Rank
	case a.overdue != b.overdue:
		return b.overdue
	case a.Order != b.Order:
		return a.Order < b.Order
	}
	return a.sequence < b.sequence
}

func (t turnHeap[T]) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].index = i
	t[j].index = j
}

func (t *turnHeap[T]) Push(x any) {
	r := x.(*Request[T])
	r.index = len(*t)
	*t = append(*t, r)
}

func (t *turnHeap[T]) Pop() any {
	last := len(*t) - 1
	r := (*t)[last]
	(*t)[last] = nil
	*t = (*t)[:last]
	return r
}
