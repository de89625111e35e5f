//go:build bench

package bench

import (
	"fmt"
	"strings"
	"testing"
)

var table strings.Builder

// TestMain prints the figures as docs/performance.md has them.
func TestMain(m *testing.M) {
	m.Run()
	fmt.Printf("\n| Measure | Figure | Target |\n|---|---|---|\n%s\n", &table)
}

func figure(name, format string, values ...any) {
	fmt.Fprintf(&table, "| %s | %s | |\n", name, fmt.Sprintf(format, values...))
}

// target is a figure that fails the test if it is above most.
func target(t *testing.T, name, format string, value, most float64) {
	fmt.Fprintf(&table, "| %s | "+format+" | at most "+format+" |\n", name, value, most)
	if value > most {
		t.Errorf("%s misses its target", name)
	}
}
