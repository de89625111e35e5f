package config

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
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
	// partials are the patterns such as "mme*.example.net", the longest first.
	partials []partial[T]
}

type partial[T any] struct {
	pattern       Pattern
	before, after []byte // the star
	value         T
}

func (p *partial[T]) matches(name []byte) bool {
	rest, begins := bytes.CutPrefix(name, p.before)
	rest, ends := bytes.CutSuffix(rest, p.after)
	return begins && ends && bytes.IndexByte(rest, '.') < 0
}

// place returns the map that holds a pattern which is not partial, and its key there.
func (x *Index[T]) place(p Pattern) (map[string]T, string) {
	if suffix, wild := strings.CutPrefix(string(p), "*"); wild {
		return x.wild, suffix
	}
	return x.exact, string(p)
}

// Set stores the value of a pattern.
func (x *Index[T]) Set(p Pattern, value T) {
	if p.partial() {
		x.Delete(p)
		before, after, _ := bytes.Cut([]byte(p), []byte("*"))
		x.partials = append(x.partials, partial[T]{p, before, after, value})
		slices.SortFunc(x.partials, func(a, b partial[T]) int {
			return cmp.Or(len(b.pattern)-len(a.pattern), len(b.before)-len(a.before))
		})
		return
	}
	if x.exact == nil {
		x.exact = map[string]T{}
		x.wild = map[string]T{}
	}
	values, key := x.place(p)
	values[key] = value
}

// Get returns the value of exactly this pattern.
func (x *Index[T]) Get(p Pattern) T {
	for _, other := range x.partials {
		if other.pattern == p {
			return other.value
		}
	}
	values, key := x.place(p)
	return values[key]
}

// Delete removes a pattern.
func (x *Index[T]) Delete(p Pattern) {
	x.partials = slices.DeleteFunc(x.partials, func(other partial[T]) bool { return other.pattern == p })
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
		// Only the end of an overlong name can match. Cutting it bounds the work below,
		// which hashes the rest of the name once for each label.
		name = name[max(0, len(name)-longestName):]
		name = wire.AppendCanonicalName(make([]byte, 0, longestName), name)
		value, found = x.exact[string(name)]
	}
	if found && !yield(value) {
		return
	}
	for i := range x.partials {
		if p := &x.partials[i]; p.matches(name) && !yield(p.value) {
			return
		}
	}
	// Drop one label at a time: a.b.c is tried as ".b.c", ".c" and "", which is the key of "*".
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
