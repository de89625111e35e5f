package page

import (
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/api/view"
)

func TestVerdicts(t *testing.T) {
	now := time.Now()
	hss := view.Key{Type: "host", Name: "hss"}
	traffic := func(served, shed, failed float64) view.Top {
		total := view.Traffic{Offered: served + shed + failed, Served: served, Shed: shed, Failed: failed}
		return view.Top{Time: now, Total: total, Targets: []view.Target{{Key: hss, Traffic: total}}, Failures: []view.Failure{{Text: "the cause"}}}
	}
	ended := func(ago time.Duration) view.Top {
		top := traffic(60, 40, 0)
		top.Reports.Reports = []view.Report{{Key: hss, State: "ending", IssueTime: now.Add(-ago)}}
		return top
	}
	unknownUsers := func(answers float64) view.Top {
		top := traffic(100, 0, 0)
		top.Targets[0].Results = []view.Result{{Code: 5001, Experimental: true, Answers: answers}}
		return top
	}
	for _, c := range []struct {
		top   view.Top
		state string // of a peer with an error
		want  verdict
	}{
		{traffic(100, 0, 0), "", verdict{"good", "Nothing is shed"}},
		{traffic(0, 0, 300), "connecting", verdict{"bad", "Nothing is served: the cause"}},
		{traffic(0, 290, 10), "", verdict{"bad", "Nothing is served: the cause"}},
		{traffic(75, 0, 25), "", verdict{"bad", "Failing 25% of the requests: the cause"}},
		{traffic(999, 0, 1), "", verdict{"bad", "Failing under 1% of the requests: the cause"}},
		{traffic(199, 800, 1), "", verdict{"bad", "Shedding 80% of the demand"}},
		{traffic(100, 800, 100), "", verdict{"bad", "Failing 10% of the requests: the cause"}},
		{ended(2 * time.Second), "", verdict{"bad", "Shedding 40% of the demand while an ended report eases off"}},
		{ended(20 * time.Second), "", verdict{"bad", "Shedding 40% of the demand"}},
		{unknownUsers(10), "", verdict{"good", "Nothing is shed"}},
		{unknownUsers(100), "", verdict{"warn", "hss answers mostly experimental 5001"}},
		{traffic(0, 0, 0), "connecting", verdict{"warn", "dra has no link to hss"}},
		{traffic(0, 0, 0), "sick", verdict{"warn", "hss is sick, and dra routes around it"}},
		{traffic(0, 0, 0), "rejected", verdict{"good", "Nothing is shed"}},
	} {
		peers := []view.Peer{{Node: "dra", Name: "hss", State: c.state, LastError: "an error"}}
		if got := verdictOf(c.top, []view.Node{{Connected: true}}, peers); got != c.want {
			t.Errorf("%+v with a peer %q: got %v, want %v", c.top.Total, c.state, got, c.want)
		}
	}
}
