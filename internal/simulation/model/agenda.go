package model

import "time"

// Agenda holds values until their times come. Those due at the same time
// leave in the order they came. The zero value is empty. It is a heap of its
// own because container/heap allocates for every value.
type Agenda[T any] struct {
	heap  []entry[T]
	added uint64
}

type entry[T any] struct {
	at    time.Duration
	order uint64
	value T
}

// Len returns the number of values held.
func (a *Agenda[T]) Len() int { return len(a.heap) }

// Add holds value until at.
func (a *Agenda[T]) Add(at time.Duration, value T) {
	a.added++
	a.heap = append(a.heap, entry[T]{at, a.added, value})
	for i := len(a.heap) - 1; i > 0 && a.before(i, (i-1)/2); i = (i - 1) / 2 {
		a.swap(i, (i-1)/2)
	}
}

// Next returns the earliest time, or false if the agenda is empty.
func (a *Agenda[T]) Next() (time.Duration, bool) {
	if len(a.heap) == 0 {
		return 0, false
	}
	return a.heap[0].at, true
}

// Take removes the earliest value, if it is due by now.
func (a *Agenda[T]) Take(now time.Duration) (at time.Duration, value T, ok bool) {
	if len(a.heap) == 0 || a.heap[0].at > now {
		return 0, value, false
	}
	at, value = a.takeFirst()
	return at, value, true
}

// takeFirst removes the earliest value, of which there must be one.
func (a *Agenda[T]) takeFirst() (time.Duration, T) {
	first := a.heap[0]
	last := len(a.heap) - 1
	a.heap[0] = a.heap[last]
	a.heap[last] = entry[T]{}
	a.heap = a.heap[:last]
	for parent, child := 0, 1; child < last; parent, child = child, 2*child+1 {
		if child+1 < last && a.before(child+1, child) {
			child++
		}
		if !a.before(child, parent) {
			break
		}
		a.swap(parent, child)
	}
	return first.at, first.value
}

func (a *Agenda[T]) before(i, j int) bool {
	x := &a.heap[i]
	y := &a.heap[j]
	return x.at < y.at || x.at == y.at && x.order < y.order
}

func (a *Agenda[T]) swap(i, j int) { a.heap[i], a.heap[j] = a.heap[j], a.heap[i] }
