package inspect

import "github.com/hashicorp/golang-lru/v2/simplelru"

const (
	// maxRows bounds each list of a result.
	maxRows = 100_000
	// maxRemembered bounds the requests, links and reports that checks look back on.
	maxRemembered = 1 << 19
)

// A table keeps its first maxRows rows, in the order of their first use.
type table[K comparable, V any] struct {
	rows  map[K]*V
	order []K
	full  bool
}

// row returns the row of a key. Past the limit, that of a new key is not kept.
func (t *table[K, V]) row(key K, first func() V) *V {
	if row := t.rows[key]; row != nil {
		return row
	}
	row := new(first())
	t.full = len(t.order) == maxRows
	if t.full {
		return row
	}
	if t.rows == nil {
		t.rows = map[K]*V{}
	}
	t.rows[key] = row
	t.order = append(t.order, key)
	return row
}

func (t *table[K, V]) list() []*V {
	list := make([]*V, len(t.order))
	for i, key := range t.order {
		list[i] = t.rows[key]
	}
	return list
}

// newMemory returns a map that forgets what was used least recently.
func newMemory[K comparable, V any]() *simplelru.LRU[K, V] {
	memory, _ := simplelru.NewLRU[K, V](maxRemembered, nil) // fails only for a size below 1
	return memory
}
