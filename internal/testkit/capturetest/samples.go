package capturetest

import (
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Dir holds the captures that `make captures` records, from the repository's root.
const Dir = "internal/testkit/capturetest/testdata"

// CountsFile is in Dir. It has the Counts of each capture by its name, in JSON.
const CountsFile = "counts.json"

// outsideDir may hold captures that others made, beside the repository.
const outsideDir = "../shared/captures"

// outside are from github.com/magma/magma, docs/readmes/assets/feg/pcaps.
var outside = map[string]Counts{
	"magma-gx-gy.pcapng":   {Frames: 291, Messages: 124}, // gx_gy_combined_03_210505_132953-1.pcapng
	"magma-roaming.pcapng": {Frames: 240, Messages: 94},  // inbound_roaming_01_210505_130828-1.pcapng
	"magma-s6a.pcap":       {Frames: 70, Messages: 12},   // nsa_connection.pcap
}

// Counts are what tshark finds in a capture.
type Counts struct {
	Frames   int `json:"frames"`
	Messages int `json:"messages"`
}

// A Sample is a capture of real Diameter stacks, without overload control.
type Sample struct {
	Path string
	Counts
}

// EachSample runs a sub-test for each of the project's own captures, and for each
// outside one. Only an outside one may be absent, which skips its sub-test.
func EachSample(t *testing.T, test func(*testing.T, Sample)) {
	t.Helper()
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		t.Fatalf("finding the repository: %v", err)
	}
	root := filepath.Dir(strings.TrimSpace(string(goMod)))

	own := readCounts(t, filepath.Join(root, Dir, CountsFile))
	for _, name := range slices.Sorted(maps.Keys(own)) {
		t.Run("own/"+name, func(t *testing.T) { test(t, Sample{filepath.Join(root, Dir, name), own[name]}) })
	}
	for _, name := range slices.Sorted(maps.Keys(outside)) {
		t.Run("outside/"+name, func(t *testing.T) {
			path := filepath.Join(root, outsideDir, name)
			if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
				t.Skipf("this optional capture is not in %s", outsideDir)
			}
			test(t, Sample{path, outside[name]})
		})
	}
}

func readCounts(t *testing.T, path string) (counts map[string]Counts) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(text, &counts); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	if len(counts) == 0 {
		t.Fatalf("%s names no capture", path)
	}
	return counts
}
