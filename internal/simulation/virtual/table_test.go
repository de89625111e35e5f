package virtual

import (
	"flag"
	"fmt"
	"maps"
	"math"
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

// A result is all that was measured for one target and one class of server.
type result struct {
	figures     []float64
	outOfBounds int
}

var (
	resultsMu sync.Mutex
	results   = map[target]map[string]result{}
)

func (g target) record(class string, got float64, outOfBounds bool) {
	resultsMu.Lock()
	defer resultsMu.Unlock()
	if results[g] == nil {
		results[g] = map[string]result{}
	}
	r := results[g][class]
	if r.figures = append(r.figures, got); outOfBounds {
		r.outOfBounds++
	}
	results[g][class] = r
}

// check holds a figure to the target.
func (g target) check(t *testing.T, got float64) {
	t.Helper()
	g.checkBound(t, got, g.value)
}

// checkBound holds a figure to a bound, for a server that may put the target out
// of reach. The table counts it against the target all the same.
func (g target) checkBound(t *testing.T, got, bound float64) {
	t.Helper()
	class, missed := ordinary, g.misses(got, bound)
	if strings.Contains(t.Name(), hard) {
		class = hard
	}
	if g.record(class, got, missed); !missed {
		return
	}
	t.Logf("%s: %.4g, past %.4g", g.name, got, bound)
	if !*sweep {
		t.Fail()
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
	fmt.Println("| Figure | Target | Ordinary: at target | median | worst | Hard: at target | within bound | median | worst |")
	fmt.Println("|---|---|---|---|---|---|---|---|---|")
	for _, g := range slices.SortedFunc(maps.Keys(results), func(a, b target) int { return strings.Compare(a.name, b.name) }) {
		fmt.Printf("| %s | %s %g |", g.name, map[bool]string{true: "≤", false: "≥"}[g.ceiling], g.value)
		for _, class := range []string{ordinary, hard} {
			if r, measured := results[g][class]; measured {
				g.printResult(r, class == hard)
			}
		}
		fmt.Println()
	}
}

func (g target) printResult(r result, withBound bool) {
	got := slices.Sorted(slices.Values(r.figures))
	if g.ceiling {
		slices.Reverse(got)
	}
	met := slices.DeleteFunc(slices.Clone(got), func(x float64) bool { return g.misses(x, g.value) })
	fmt.Printf(" %d of %d |", len(met), len(got))
	if withBound {
		fmt.Printf(" %d |", len(got)-r.outOfBounds)
	}
	fmt.Printf(" %.4g | %.4g |", math.Round(got[len(got)/2]*100)/100, math.Round(got[0]*100)/100)
}
