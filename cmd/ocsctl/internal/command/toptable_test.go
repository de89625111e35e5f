package command

import (
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/api/view"
)

func TestTopFitsEightyColumns(t *testing.T) {
	busy := view.Traffic{Offered: 250_000, Withheld: 120_000, Shed: 110_000, Diverted: 10_000, Served: 100_000, Failed: 30_000, Latency: new(view.Seconds(1.5))}
	failures := []view.Failure{{Cause: "timeout", Text: "the server does not answer in time", Requests: 30_000}}
	for _, name := range []string{"hss1.example.net", "hss1.epc.mnc001.mcc001.3gppnetwork.org", "hss1." + strings.Repeat("label.", 40) + "org"} {
		key := view.Key{Type: "host", Name: name, Application: "16777251"}
		top := view.Top{
			Total: busy, Failures: failures,
			Targets: []view.Target{{Key: key, Traffic: busy, Failed: busy.Failed, Failures: failures, Load: new(100.0), Report: "100000/s"}},
			Clients: []view.Client{{Name: name, Application: key.Application, Noncompliant: true, Traffic: busy, Report: name + " 100000/s"}},
		}
		var p printer
		printTop(&p, top, usualScreen)
		for line := range strings.Lines(p.String()) {
			if len(line) > usualScreen.width+len("\n") {
				t.Errorf("%d columns: %s", len(line), line)
			}
		}
		for _, kept := range []string{"host hss1.", "FAILED", "SERVED", "SHED", "non-compliant", "30000/s fail"} {
			if !strings.Contains(strings.Join(strings.Fields(p.String()), " "), kept) {
				t.Errorf("%q is missing in\n%s", kept, &p)
			}
		}
	}
}
