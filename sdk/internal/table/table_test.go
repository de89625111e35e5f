package table

import (
	"bytes"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestTableBehavesLikeASet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var table Table[int]
		model := map[int]bool{}
		hash := func(v int) uint64 { return uint64(v / 3) } // Some collide.
		t.Repeat(map[string]func(*rapid.T){
			"insert": func(t *rapid.T) {
				for _, v := range rapid.SliceOf(rapid.IntRange(0, 200)).Draw(t, "values") {
					if !model[v] {
						model[v] = true
						table.Insert(hash(v), &v)
					}
				}
			},
			"delete": func(t *rapid.T) {
				divisor := rapid.IntRange(1, 9).Draw(t, "divisor")
				maps.DeleteFunc(model, func(v int, _ bool) bool { return v%divisor == 0 })
				table.DeleteFunc(func(v *int) bool { return *v%divisor == 0 })
			},
			"": func(t *rapid.T) {
				for v := range 201 {
					found := false
					for c := table.Chain(hash(v)); c != nil; c = c.Next {
						found = found || *c.Value == v
					}
					if found != model[v] {
						t.Fatalf("%d found: %v", v, found)
					}
				}
				if all := slices.Collect(table.All()); len(all) != len(model) || table.Len() != len(model) {
					t.Fatalf("All has %d values and Len is %d; want %d", len(all), table.Len(), len(model))
				}
			},
		})
	})
}

func TestHashNameIgnoresOnlyTheSpelling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := []byte(rapid.StringMatching(`[a-z0-9.-]{0,40}[a-z]`).Draw(t, "name"))
		if HashName(1, name) != HashName(1, append(bytes.ToUpper(name), '.')) {
			t.Fatal("another spelling has another hash")
		}
		other := slices.Clone(name)
		other[rapid.IntRange(0, len(name)-1).Draw(t, "position")] = '_'
		if HashName(1, name) == HashName(1, other) {
			t.Fatalf("%q has the same hash", other)
		}
	})
}
