package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/test/internal/local"
)

// Patience is how long the rig waits for anything. It is sized for a heavily
// loaded machine, and only a failing test waits it out.
const Patience = 60 * time.Second

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually calls try until it returns nil, and ends the test with its last
// error if it never does.
func Eventually(t testing.TB, try func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := try()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %s: %v", Patience, err)
		}
		time.Sleep(pause)
	}
}

// Await waits until the condition, which what describes, holds.
func Await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	Eventually(t, func() error {
		if !holds() {
			return fmt.Errorf("still waiting for %s", what)
		}
		return nil
	})
}

// WriteFile puts text in a new temporary file, and returns its path.
func WriteFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// FreeAddress returns a loopback host:port that stays the test's own, even
// while nothing listens there.
func FreeAddress(t testing.TB) string {
	t.Helper()
	address, release, err := local.Reserve()
	Check(t, err)
	t.Cleanup(release)
	return address
}

// Get returns the page at path on an HTTP address. Any status but 200 is an error.
func Get(address, path string) (string, error) { return local.Get(address, path) }

// Metric returns the sum of the series with the name and with all the labels,
// each written as in `peer="hss1.example.net"`.
func Metric(t testing.TB, address, name string, labels ...string) (sum float64) {
	t.Helper()
	page, err := Get(address, "/metrics")
	Check(t, err)
	for line := range strings.Lines(page) {
		named := strings.HasPrefix(line, name+"{") || strings.HasPrefix(line, name+" ")
		if named && containsAll(line, labels) {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			Check(t, err)
			sum += value
		}
	}
	return sum
}

func containsAll(text string, parts []string) bool {
	return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
}
