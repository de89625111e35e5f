package virtual

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A target is one figure that the product promises.
type target struct {
	name  string
	value float64
	// ceiling is set if the figure must stay at or below the value.
	ceiling bool
}

func atLeast(name string, value float64) target { return target{name, value, false} }
func atMost(name string, value float64) target  { return target{name, value, true} }

func (g target) misses(got, value float64) bool {
	return g.ceiling && got > value || !g.ceiling && got < value
}

// results has all that was measured for each target.
var (
	resultsMu sync.Mutex
	results   = map[target][]float64{}
)

func (g target) record(got float64) {
	resultsMu.Lock()
	defer resultsMu.Unlock()
	results[g] = append(results[g], got)
}

// check holds a figure to the target.
func (g target) check(t *testing.T, got float64) {
	t.Helper()
	g.checkBound(t, got, g.value)
}

// checkBound holds a figure to a bound, for clients that put the target out of reach.
// The table counts it against the target all the same.
func (g target) checkBound(t *testing.T, got, bound float64) {
	t.Helper()
	g.record(got)
	if g.misses(got, bound) {
		t.Errorf("%s: %.4g, past %.4g", g.name, got, bound)
	}
}

func TestMain(m *testing.M) {
	flag.Parse()
	m.Run()
	if *table {
		printTable()
	}
}

func printTable() {
	fmt.Println("| Figure | Target | At target | Median | Worst |")
	fmt.Println("|---|---|---|---|---|")
	for _, g := range slices.SortedFunc(maps.Keys(results), func(a, b target) int { return strings.Compare(a.name, b.name) }) {
		sign, got := "≥", slices.Sorted(slices.Values(results[g]))
		if g.ceiling {
			sign = "≤"
			slices.Reverse(got)
		}
		met := slices.DeleteFunc(slices.Clone(got), func(x float64) bool { return g.misses(x, g.value) })
		fmt.Printf("| %s | %s %g | %d of %d | %.4g | %.4g |\n", g.name, sign, g.value, len(met), len(got), got[len(got)/2], got[0])
	}
}
