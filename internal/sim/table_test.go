package sim

import (
	"flag"
	"fmt"
	"maps"
	"path"
	"slices"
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

var (
	figuresMu   sync.Mutex
	figures     = map[target][]float64{}
	outOfBounds = map[target]int{}
)

// check holds a figure to the target.
func (g target) check(t *testing.T, got float64) {
	t.Helper()
	g.checkBound(t, got, g.value)
}

// checkBound holds a figure to a bound, for a server that may put the target out
// of reach. The table counts it against the target all the same.
func (g target) checkBound(t *testing.T, got, bound float64) {
	t.Helper()
	figuresMu.Lock()
	defer figuresMu.Unlock()
	figures[g] = append(figures[g], got)
	if !g.misses(got, bound) {
		return
	}
	outOfBounds[g]++
	if worst, known := shortfalls[path.Base(t.Name())][g.name]; !known || g.misses(got, worst) {
		t.Errorf("%s: %.4g, past %.4g", g.name, got, bound)
	}
}

func TestMain(m *testing.M) {
	flag.Parse()
	m.Run()
	if *sweep {
		printTable()
	}
}

func printTable() {
	fmt.Println("| Figure | Target | Median | Worst | Cases | At target | Within bound |\n|---|---|---|---|---|---|---|")
	byName := func(a, b target) int { return slices.Compare([]byte(a.name), []byte(b.name)) }
	for _, g := range slices.SortedFunc(maps.Keys(figures), byName) {
		got, sign := slices.Sorted(slices.Values(figures[g])), "≥"
		if g.ceiling {
			slices.Reverse(got)
			sign = "≤"
		}
		met := len(slices.DeleteFunc(slices.Clone(got), func(x float64) bool { return g.misses(x, g.value) }))
		fmt.Printf("| %s | %s %g | %.3g | %.3g | %d | %d | %d |\n",
			g.name, sign, g.value, got[len(got)/2], got[0], len(got), met, len(got)-outOfBounds[g])
	}
}
