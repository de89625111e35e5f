// Package layers_test holds the source tree to the floor plan in docs/contributing.md.
package layers_test

import (
	"os"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// A group is a folder with all the packages below it, except those of another group.
type group struct {
	folder string
	// imports are the folders that it may import from, beside its own group.
	// Files that end in _test.go may import anything.
	imports []string
}

// anything is the folder that holds every package.
const anything = "."

// plan lists the groups from the lowest to the highest.
var plan = []group{
	{"internal/process", nil},
	{"internal/diameter", []string{"internal/process/dial"}},
	{"sdk/ocsv1", nil},
	{"internal/capture", []string{"internal/diameter"}},
	{"doic", []string{"internal/diameter/wire"}},
	{"internal/emergency", []string{"internal/diameter/wire", "doic"}},
	{"congestion", []string{"internal/diameter/wire", "internal/capture/packet"}},
	{"internal/api", []string{"internal/process", "sdk/ocsv1", "internal/capture", "doic", "congestion"}},
	{"internal/overload", []string{"sdk/ocsv1", "doic", "internal/api"}},
	{"sdk", []string{"internal/process", "internal/diameter", "sdk/ocsv1", "doic", "internal/emergency", "internal/api", "internal/overload/limiter", "internal/overload/turns"}},
	{"store", []string{"internal/process", "sdk/ocsv1", "doic", "internal/api"}},
	{"server", []string{"internal/process", "internal/diameter", "doic", "internal/emergency", "internal/api", "internal/overload", "sdk", "store"}},
	{"diameterbridge", []string{"internal/process", "internal/diameter", "doic", "internal/emergency", "sdk"}},
	{"internal/simulation", []string{"internal/process", "internal/diameter", "doic", "internal/api", "internal/overload", "sdk"}},
	{"cmd/ocsd", []string{"internal/process", "store", "server"}},
	{"cmd/ocsbridge", []string{"internal/process", "diameterbridge"}},
	{"cmd/ocsctl", []string{"internal/process", "internal/diameter", "internal/capture", "doic", "congestion", "internal/api", "sdk"}},
	{"cmd/ocssim", []string{"internal/process", "internal/diameter", "doic", "internal/simulation"}},
	{"internal/testkit", []string{anything}},
	{"test", []string{anything}},
	{"tools", nil},
}

func TestTreeFollowsThePlan(t *testing.T) {
	faults, err := check(os.DirFS(rig.Root(t)))
	rig.Check(t, err)
	for _, fault := range faults {
		t.Error(fault)
	}
}

// No edit of the plan may let two groups import each other.
func TestPlanRunsOneWay(t *testing.T) {
	for i, g := range plan {
		for _, folder := range g.imports {
			if folder != anything && !slices.ContainsFunc(plan[:i], func(lower group) bool { return groupOf(folder).folder == lower.folder }) {
				t.Errorf("%s may import %s, which is in no group below it", g.folder, folder)
			}
		}
	}
}
