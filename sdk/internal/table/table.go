// Package table is a hash table that is read without locks or allocation, by
// names still inside a message, and that costs the same to change at any size.
// A copied map fails the second need, and sync.Map the first.
package table

import (
	"iter"
	"sync/atomic"
)

const minBuckets = 16

// A Table maps hashes to values, which carry their own keys. The zero value is
// empty. Any number may read while one writes.
type Table[V any] struct {
	buckets atomic.Pointer[[]atomic.Pointer[Cell[V]]]
	size    atomic.Int64
}

// A Cell is a link of a chain. It never changes once it is in the table.
type Cell[V any] struct {
	Hash  uint64
	Value *V
	Next  *Cell[V]
}

// Len returns the number of values.
func (t *Table[V]) Len() int { return int(t.size.Load()) }

// Chain returns the cells among which are all that have the hash.
func (t *Table[V]) Chain(hash uint64) *Cell[V] {
	buckets := t.buckets.Load()
	if buckets == nil {
		return nil
	}
	return bucket(*buckets, hash).Load()
}

// Insert adds a value whose key is not in the table.
func (t *Table[V]) Insert(hash uint64, value *V) {
	if buckets := t.buckets.Load(); buckets == nil || t.Len() >= len(*buckets)/2 {
		grown := make([]atomic.Pointer[Cell[V]], max(minBuckets, 4*t.Len()))
		for c := range t.cells {
			push(bucket(grown, c.Hash), c.Hash, c.Value)
		}
		t.buckets.Store(&grown)
	}
	push(bucket(*t.buckets.Load(), hash), hash, value)
	t.size.Add(1)
}

// DeleteFunc removes the values for which drop returns true.
func (t *Table[V]) DeleteFunc(drop func(*V) bool) {
	for c := range t.cells {
		if drop(c.Value) {
			head := bucket(*t.buckets.Load(), c.Hash)
			head.Store(head.Load().without(c.Value))
			t.size.Add(-1)
		}
	}
}

// All yields every value.
func (t *Table[V]) All() iter.Seq[*V] {
	return func(yield func(*V) bool) {
		t.cells(func(c *Cell[V]) bool { return yield(c.Value) })
	}
}

func (t *Table[V]) cells(yield func(*Cell[V]) bool) {
	buckets := t.buckets.Load()
	if buckets == nil {
		return
	}
	for i := range *buckets {
		for c := (*buckets)[i].Load(); c != nil; c = c.Next {
			if !yield(c) {
				return
			}
		}
	}
}

func (c *Cell[V]) without(value *V) *Cell[V] {
	if c.Value == value {
		return c.Next
	}
	return &Cell[V]{c.Hash, c.Value, c.Next.without(value)}
}

// bucket relies on the number of buckets being a power of two.
func bucket[T any](buckets []T, hash uint64) *T { return &buckets[hash&uint64(len(buckets)-1)] }

func push[V any](head *atomic.Pointer[Cell[V]], hash uint64, value *V) {
	head.Store(&Cell[V]{hash, value, head.Load()})
}
