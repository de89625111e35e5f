package fleet

import (
	"cmp"
	"slices"

	"github.com/ocsd-project/ocsd/doic"
)

// busiest returns up to limit keys by falling demand, and by compare where that is equal.
func busiest[K comparable, V interface{ demand() float64 }](table map[K]V, limit int, compare func(a, b K) int) []K {
	type ranked struct {
		key    K
		demand float64
	}
	all := make([]ranked, 0, len(table))
	for key, value := range table {
		all = append(all, ranked{key, value.demand()})
	}
	slices.SortFunc(all, func(a, b ranked) int {
		if a.demand != b.demand {
			return cmp.Compare(b.demand, a.demand)
		}
		return compare(a.key, b.key)
	})
	keys := make([]K, min(len(all), limit))
	for i := range keys {
		keys[i] = all[i].key
	}
	return keys
}

func compareKeys(a, b doic.Key) int {
	return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Application, b.Application))
}

func compareClients(a, b clientID) int {
	return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.application, b.application))
}
