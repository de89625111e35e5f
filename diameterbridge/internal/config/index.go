package config

import (
	"bytes"
	"iter"
	"strings"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// longestName is above any valid name with its trailing dot.
const longestName = 258

// An Index finds values by the patterns that match a name, as a message spells
// it. It does not allocate for a valid name. The zero value is empty.
type Index[T any] struct {
	exact map[string]T
	wild  map[string]T // by what follows the "*"
}

func (x *Index[T]) place(p Pattern) (map[string]T, string) {
	if suffix, wild := strings.CutPrefix(string(p), "*"); wild {
		return x.wild, suffix
	}
	return x.exact, string(p)
}

// Set stores the value of a pattern.
func (x *Index[T]) Set(p Pattern, value T) {
	if x.exact == nil {
		x.exact, x.wild = map[string]T{}, map[string]T{}
	}
	values, key := x.place(p)
	values[key] = value
}

// Get returns the value of exactly this pattern.
func (x *Index[T]) Get(p Pattern) T {
	values, key := x.place(p)
	return values[key]
}

// Delete removes a pattern.
func (x *Index[T]) Delete(p Pattern) {
	values, key := x.place(p)
	delete(values, key)
}

// Find returns the value of the most specific pattern that matches.
func (x *Index[T]) Find(name []byte) (value T, found bool) {
	for value := range x.Matches(name) {
		return value, true
	}
	return value, false
}

// Matches yields the values of all patterns that match, the most specific first.
func (x *Index[T]) Matches(name []byte) iter.Seq[T] {
	return func(yield func(T) bool) { x.match(name, yield) }
}

func (x *Index[T]) match(name []byte, yield func(T) bool) {
	value, found := x.exact[string(name)]
	if !found {
		// No pattern is longer, and each label costs a hash of all that follows it.
		name = name[max(0, len(name)-longestName):]
		name = wire.AppendCanonicalName(make([]byte, 0, longestName), name)
		value, found = x.exact[string(name)]
	}
	if found && !yield(value) {
		return
	}
	for len(name) > 0 && len(x.wild) > 0 {
		if dot := bytes.IndexByte(name[1:], '.'); dot >= 0 {
			name = name[1+dot:]
		} else {
			name = nil
		}
		if value, found := x.wild[string(name)]; found && !yield(value) {
			return
		}
	}
}
