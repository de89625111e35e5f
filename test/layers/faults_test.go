package layers_test

import (
	"fmt"
	"path"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/ocsd-project/ocsd/test/rig"
)

func row(folder string) string { return "| `" + folder + "/` | It has a job. |\n" }

// treeOf returns a tree with one Go file that has one import, and a manual with the rows.
func treeOf(file, imported, rows string) fstest.MapFS {
	return fstest.MapFS{
		file:   {Data: fmt.Appendf(nil, "//go:build rare\n\npackage p\n\nimport %q\n", module+imported)},
		manual: {Data: []byte("## Packages\n\n" + rows)},
	}
}

func expectFaults(t *testing.T, tree fstest.MapFS, want string) {
	t.Helper()
	faults, err := check(tree)
	rig.Check(t, err)
	if got := strings.Join(faults, "\n"); got != want {
		t.Errorf("the faults are %q, want %q", got, want)
	}
}

func TestCheckFindsForbiddenImports(t *testing.T) {
	for _, test := range []struct {
		file, imported string
		allowed        bool
	}{
		{"doic/a.go", "internal/diameter/wire", true},
		{"internal/diameter/base/a.go", "internal/diameter/wire", true},
		{"internal/diameter/base/a.go", "doic", false},
		{"internal/overload/limiter/a.go", "sdk/ocsv1", true},
		{"internal/overload/limiter/a.go", "sdk", false},
		{"sdk/ocsv1/a.go", "sdk", false},
		{"sdk/a.go", "internal/overload/controller", false},
		{"cmd/ocssim/a.go", "internal/simulation/live", true},
		{"cmd/ocssim/a.go", "internal/testkit/tlstest", false},
		{"server/a.go", "internal/simulation/model", false},
		{"server/a.go", "test/rig", false},
		{"server/a_test.go", "test/rig", true},
	} {
		folder := path.Dir(test.file)
		want := ""
		if !test.allowed {
			want = folder + " must not import " + test.imported
		}
		expectFaults(t, treeOf(test.file, test.imported, row(folder)), want)
	}
}

func TestCheckFindsPackagesOutsideThePlan(t *testing.T) {
	for _, folder := range []string{"internal", "internal/util", "cmd/other", "sdkextra"} {
		expectFaults(t, treeOf(folder+"/a_test.go", "doic", row(folder)), folder+" lies outside the folders of the plan")
	}
}

func TestCheckFindsMissingAndStaleRows(t *testing.T) {
	const missing = "test/new has no row under Packages in docs/contributing.md"
	for rows, want := range map[string]string{
		row("test/new"):                      "",
		row("test"):                          missing,
		"| `test/new/` | |\n":                missing,
		"\n## Elsewhere\n" + row("test/new"): missing,
		row("test/new") + row("test/gone"):   "test/gone has a row in docs/contributing.md, but does not exist",
	} {
		expectFaults(t, treeOf("test/new/a.go", "doic", rows), want)
	}
}
