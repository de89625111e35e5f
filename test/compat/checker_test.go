//go:build compat

package compat

import (
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

func TestSurfacesTellBreaksFromAdditions(t *testing.T) {
	type reader struct {
		text string
		read func(s surface, text string) error
	}
	help := reader{
		"Aliases:\n  list, ls\n\nFlags:\n  -f, --file file   the file\n      --once        print once\n",
		func(s surface, text string) error {
			s.addHelp("list", text)
			return nil
		},
	}
	output := reader{
		`{"reports": [{"rate": 5}]}`,
		func(s surface, text string) error { return s.addJSON("list", text) },
	}
	metrics := reader{
		"# TYPE ocsd_drops counter\nocsd_drops{reason=\"limit\"} 1\n",
		func(s surface, text string) error { return s.addMetrics("ocsd", text) },
	}
	for _, test := range []struct {
		reader
		from, to string
		gone     string // empty if the change is no break
	}{
		{help, "print once", "print one time\n      --follow      go on", ""},
		{help, "--once", "--single", "flag --once"},
		{help, "--once ", "--once bool", "flag --once"},
		{help, "-f,", "   ", "flag -f for --file VALUE"},
		{help, ", ls", "", "alias ls"},
		{output, "5", `6, "burst": 1`, ""},
		{output, "rate", "limit", ".reports[].rate, a number"},
		{output, "5", `"5"`, ".reports[].rate, a number"},
		{metrics, "} 1", `,node="a"} 2`, ""},
		{metrics, "drops", "losses", "metric ocsd_drops"},
		{metrics, "counter", "gauge", "ocsd_drops, a COUNTER"},
		{metrics, "reason", "cause", "ocsd_drops{reason}"},
		{metrics, "limit", "full", `ocsd_drops{reason="limit"}`},
	} {
		before, after := surface{}, surface{}
		rig.Check(t, test.read(before, test.text))
		rig.Check(t, test.read(after, strings.ReplaceAll(test.text, test.from, test.to)))
		err := after.covers(before)
		if (err == nil) != (test.gone == "") || err != nil && !strings.Contains(err.Error(), test.gone) {
			t.Errorf("%q for %q: got %v, want %q gone", test.to, test.from, err, test.gone)
		}
	}
}
