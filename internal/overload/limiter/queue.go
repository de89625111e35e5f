package limiter

import "container/heap"

// A queue holds the requests that wait for one limiter, in two orders at once: by
// their turn, in which they are sent, and by age, in which they are given up. One that
// may wait longer than the rest is renewed when it has become the oldest.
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

// renew makes a request the newest.
func (q *queue[T]) renew(r *Request[T], overdue bool) {
	q.unlink(r)
	q.link(r)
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
	r.older, r.newer = nil, nil
}

func (q *queue[T]) has(r *Request[T]) bool { return r.index < q.len() && q.byTurn[r.index] == r }

// A turnHeap is a heap.Interface.
type turnHeap[T any] []*Request[T]

func (t turnHeap[T]) Len() int { return len(t) }

func (t turnHeap[T]) Less(i, j int) bool {
	a, b := t[i], t[j]
	switch {
	case a.Rank != b.Rank:
		return a.Rank < b.Rank
	case a.overdue != b.overdue:
		return b.overdue
	case a.Order != b.Order:
		return a.Order < b.Order
	}
	return a.arrival < b.arrival
}

func (t turnHeap[T]) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].index, t[j].index = i, j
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
