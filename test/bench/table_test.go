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
	judge(t, name, fmt.Sprintf(format, value), format, value, most)
}

// judge is target for a figure whose text says more than its value.
func judge(t *testing.T, name, text, format string, value, most float64) {
	fmt.Fprintf(&table, "| %s | %s | at most "+format+" |\n", name, text, most)
	if value > most {
		t.Errorf("%s misses its target", name)
	}
}
