package model

import (
	"iter"
	"time"
)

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
	a.siftUp(len(a.heap) - 1)
}

// Due removes and yields the values that are due by now, with their times. That includes
// any that are added meanwhile.
func (a *Agenda[T]) Due(now time.Duration) iter.Seq2[time.Duration, T] {
	return func(yield func(time.Duration, T) bool) {
		for {
			at, value, ok := a.Take(now)
			if !ok || !yield(at, value) {
				return
			}
		}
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
	a.siftDown(0)
	return first.at, first.value
}

func (a *Agenda[T]) siftUp(child int) {
	for child > 0 {
		parent := (child - 1) / 2
		if !a.before(child, parent) {
			return
		}
		a.swap(child, parent)
		child = parent
	}
}

func (a *Agenda[T]) siftDown(parent int) {
	for {
		child := 2*parent + 1
		if child+1 < len(a.heap) && a.before(child+1, child) {
			child++
		}
		if child >= len(a.heap) || !a.before(child, parent) {
			return
		}
		a.swap(parent, child)
		parent = child
	}
}

func (a *Agenda[T]) before(i, j int) bool {
	x := &a.heap[i]
	y := &a.heap[j]
	return x.at < y.at || x.at == y.at && x.order < y.order
}

func (a *Agenda[T]) swap(i, j int) { a.heap[i], a.heap[j] = a.heap[j], a.heap[i] }
