package command

import (
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func TestWatchTellsOnlyWhatChangedDuringABreak(t *testing.T) {
	part := func(name string, sequence uint64, more bool) *ocsv1.WatchReportsResponse {
		report := &ocsv1.Report{Key: &ocsv1.Key{Type: ocsv1.ReportType_REPORT_TYPE_HOST, Name: name}, Sequence: sequence}
		return &ocsv1.WatchReportsResponse{Snapshot: true, More: more, Reports: []*ocsv1.Report{report}}
	}
	var out strings.Builder
	w := watcher{app: &app{stdout: &out, format: formatTable}, issued: map[view.Key]view.Report{}}
	for _, p := range []*ocsv1.WatchReportsResponse{
		part("same", 1, true), part("gone", 1, true), part("raised", 1, false),
		part("same", 1, true), part("raised", 2, true), part("new", 1, false),
	} {
		if err := w.take(p); err != nil {
			t.Fatal(err)
		}
	}
	var got []string
	for line := range strings.Lines(out.String()) {
		words := strings.Fields(line)
		got = append(got, words[1]+" "+words[3])
	}
	want := []string{"current same", "current gone", "current raised", "changed raised", "changed new", "removed gone"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
