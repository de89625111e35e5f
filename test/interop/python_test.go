//go:build interop

package interop

import (
	"math"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// The steps are those of docs/unary.md.
func TestPythonExample(t *testing.T) {
	const python = "/usr/bin/python3" // the one that sees Debian's packages
	root, stubs := rig.Root(t), t.TempDir()
	protos, err := filepath.Glob(filepath.Join(root, "api/proto/ocs/v1/*.proto"))
	rig.Check(t, err)
	rig.Output(t, python, append([]string{
		"-m", "grpc_tools.protoc", "-I", filepath.Join(root, "api/proto"), "--python_out", stubs, "--grpc_python_out", stubs,
	}, protos...)...)
	ocsd := rig.StartOCSD(t)
	ocsd.Ctl("report", "set", "host", "hss1.example.net", "--app", "s6a", "--reduction", "50")

	output := rig.Output(t, "env", "PYTHONPATH="+stubs, python, filepath.Join(root, "examples/python/frontend.py"), ocsd.Address)
	counts := regexp.MustCompile(`^Decide:
  (\d+) sent to hss1.example.net
  (\d+) sent to hss2.example.net
Stamp .*
  reduce by 50% for 30 s
  append 0000026d00000018.*0000026f.*
Observe .*
  (\d+) answered 5012
  (\d+) sent to hss1.example.net
$`).FindStringSubmatch(output)
	if counts == nil {
		t.Fatalf("unexpected output:\n%s", output)
	}
	// The first choice is random; this allows eight standard deviations.
	for i, want := range []float64{250, 750, 750, 250} {
		if got, _ := strconv.ParseFloat(counts[i+1], 64); math.Abs(got-want) > 64 {
			t.Errorf("count %d is %v; want about %v:\n%s", i+1, got, want, output)
		}
	}
}
