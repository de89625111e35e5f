//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// askErlang has OTP's client send one request through a bridge, and returns what it decoded.
func askErlang(t *testing.T, b *rig.Bridge, destinationHost ...string) string {
	_, port, _ := net.SplitHostPort(b.Address)
	return rig.Output(t, "escript", append([]string{"testdata/client.escript", port}, destinationHost...)...)
}

func TestErlangClientDecodesOurReports(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, "tcp")
	b, _ := n.coreBridge(mmeName)
	ask := func(destinationHost ...string) string { return askErlang(t, b, destinationHost...) }
	expect := func(got, format string, args ...any) {
		t.Helper()
		if want := fmt.Sprintf(format, args...); got != want {
			t.Errorf("Erlang decoded\n%swant\n%s", got, want)
		}
	}
	sequence := func(reportType string) uint64 {
		var list view.Reports
		rig.Check(t, json.Unmarshal([]byte(n.OCSD.Ctl("report", "list", "-o", "json")), &list))
		for _, r := range list.Reports {
			if r.Type == reportType {
				return r.Sequence
			}
		}
		return 0
	}
	const served = "result 2001 from hss1.example.net, features 1, errors []\n"

	// OTP rejects a peer report, and must get none: it does not announce them.
	n.Report("set peer " + coreName + " --app s6a --reduction 0")
	n.Report("set host " + hssName + " --app s6a --reduction 40 --validity 24h")
	n.Report("set realm example.net --app s6a --reduction 20 --validity 1h")
	const realmReport = "type 1, sequence %d, reduction 20, validity 3600\n"
	expect(ask(hssName), served+"type 0, sequence %d, reduction 40, validity 86400\n"+realmReport, sequence("host"), sequence("realm"))

	n.Report("set host " + hssName + " --app s6a --reduction 100")
	expect(ask(), "result 5012 from %s, features 1, errors []\n"+realmReport, coreName, sequence("realm"))

	n.Report("end host " + hssName + " --app s6a")
	expect(ask(hssName), served+"type 0, sequence %d, reduction 0, validity 0\n"+realmReport, sequence("host"), sequence("realm"))
}

// The decoder does find fault: here, with a server's M bit, which passes through.
func TestErlangClientRejectsAReportWithTheMBit(t *testing.T) {
	t.Parallel()
	b, server := newNetwork(t, "tcp").coreBridge(mmeName)
	mandatory := rig.Report{Sequence: 1}.AVP(wire.AppendUint32(nil, 99_999, wire.FlagMandatory, 0))
	mandatory[4] |= wire.FlagMandatory
	server.AnswerWith(rig.Features{}.AVP(), mandatory)
	if got := askErlang(t, b, hssName); !strings.Contains(got, "errors [{5001,") {
		t.Errorf("of a report with the M bit, Erlang decoded\n%s", got)
	}
}
