package command

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, child := range cmd.Commands() {
		eachCommand(child, visit)
	}
}

func TestEveryHelpPageHasExamplesThatParse(t *testing.T) {
	eachCommand(new(app).root(), func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, "ocsctl ") {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			if err := parseExample(line); err != nil {
				t.Errorf("%s: %q: %v", cmd.CommandPath(), line, err)
			}
		}
	})
}

// parseExample checks the first call of ocsctl in a line of shell.
func parseExample(line string) error {
	_, call, _ := strings.Cut(line, "ocsctl ")
	call = call[:strings.IndexAny(call+"#", "#|>)")]
	quoted := strings.Split(call, `"`)
	for i := 1; i < len(quoted); i += 2 {
		quoted[i] = "text"
	}
	cmd, args, err := new(app).root().Find(strings.Fields(strings.Join(quoted, "")))
	if err != nil {
		return err
	}
	if err := cmd.ParseFlags(args); err != nil {
		return err
	}
	if err := cmd.ValidateRequiredFlags(); err != nil {
		return err
	}
	return cmd.ValidateArgs(cmd.Flags().Args())
}

func TestManualNamesEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../../../docs/ocsctl.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, cmd := range new(app).root().Commands() {
		if !strings.Contains(string(manual), "`"+cmd.Name()) {
			t.Errorf("docs/ocsctl.md does not name %s", cmd.Name())
		}
	}
	for line := range strings.Lines(string(manual)) {
		if example, ok := strings.CutPrefix(line, "$ ocsctl "); ok {
			if err := parseExample("ocsctl " + example); err != nil {
				t.Errorf("docs/ocsctl.md: %q: %v", line, err)
			}
		}
	}
}

func TestExitStatusOfCodes(t *testing.T) {
	for code, want := range map[codes.Code]int{
		codes.Internal: 1, codes.InvalidArgument: 2, codes.Unavailable: 3, codes.NotFound: 4, codes.PermissionDenied: 5, codes.ResourceExhausted: 6,
	} {
		if got := exitStatusOf(code); got != want {
			t.Errorf("%v exits with %d, want %d", code, got, want)
		}
	}
}

func TestForeignTextCannotSteerATerminal(t *testing.T) {
	const text = "a\x1b[2J\r\n\t\u009b\u202eb\x7f"
	for _, format := range []format{formatTable, formatJSON} {
		var out strings.Builder
		a := app{stdout: &out, stderr: &out, format: format}
		a.notef("%s", text)
		if err := a.print(text, func(p *printer) { p.table("HEAD", [][]string{{text}}) }); err != nil {
			t.Fatal(err)
		}
		if got := out.String(); strings.ContainsAny(got, "\x1b\r\t\u009b\u202e\x7f") || strings.Contains(got, "J\n") || strings.Count(got, "[2J") != 2 {
			t.Errorf("%s: %q", format, got)
		}
	}
}

func TestTopFitsASmallScreenAndShowsWhatNeedsAttention(t *testing.T) {
	traffic := new(ocsv1.GetTrafficResponse)
	for i := range 50 { // the busiest first
		traffic.Targets = append(traffic.Targets, &ocsv1.TargetTraffic{Key: &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_HOST, Name: fmt.Sprintf("hss%d.epc.example.net", i)}})
		traffic.Clients = append(traffic.Clients, &ocsv1.ClientTraffic{Name: fmt.Sprint("mme", i), Noncompliant: i == 49})
	}
	report := &ocsv1.Report{Key: traffic.GetTargets()[49].GetKey(), State: ocsv1.ReportState_REPORT_STATE_ACTIVE, Reduction: 40, Reason: strings.Repeat("word ", 20) + "end"}
	var p printer
	printTop(&p, view.TopOf(traffic, &ocsv1.ListReportsResponse{Reports: []*ocsv1.Report{report}}), size{79, 24})
	lines := strings.Split(strings.TrimSuffix(p.String(), "\n"), "\n")
	for _, want := range []string{"host hss0... ...", "host hss49... 40%", " word ... end", "mme0 ...", "mme49 ... non-compliant ...", "and 4... more"} {
		if !slices.ContainsFunc(lines, func(line string) bool { return resembles(line, want) == nil }) {
			t.Errorf("no line %q", want)
		}
	}
	if len(lines) > 24 || slices.ContainsFunc(lines, func(line string) bool { return len(line) > 79 }) || t.Failed() {
		t.Errorf("%d lines:\n%s", len(lines), &p)
	}
}
