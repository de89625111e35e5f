package inspect

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
	"github.com/ocsd-project/ocsd/test/rig"
)

const mme, hss, dra = "mme.example.net", "hss.example.net", "dra.example.net"

var (
	loss        = rig.Features{Vector: rig.FeatureLoss}.AVP()
	rate        = rig.Features{Vector: rig.FeatureRate}.AVP()
	lossAndRate = rig.Features{Vector: rig.FeatureLoss | rig.FeatureRate}.AVP()
	lossAndPeer = rig.Features{Vector: rig.FeatureLoss | rig.FeaturePeer}.AVP()
)

// A connection writes the messages of a client and a server to a capture.
type connection struct {
	file     *capturetest.File
	up, down *capturetest.Flow
	client   string
	id       uint32
}

func connect(file *capturetest.File, client string, port int) *connection {
	up := capturetest.NewFlow(fmt.Sprint("192.0.2.1:", port), "192.0.2.2:3868")
	return &connection{file: file, up: up, down: up.Reverse(), client: client}
}

func (c *connection) message(flags byte, command uint32, origin string, avps ...[]byte) []byte {
	m := wire.AppendHeader(nil, flags, command, rig.S6a, c.id, c.id)
	return rig.Message{Message: base.Identity{Host: origin, Realm: "Example.NET."}.AppendOrigin(m)}.With(avps...).Message
}

func (c *connection) request(avps ...[]byte) *connection {
	c.id++
	c.file.Add(c.up.Segment(c.message(wire.FlagRequest, wire.CmdUpdateLocation, c.client, avps...)))
	return c
}

func (c *connection) answer(avps ...[]byte) *connection {
	c.file.Add(c.down.Segment(c.message(0, wire.CmdUpdateLocation, hss, avps...)))
	return c
}

// report is a whole exchange between nodes that both speak DOIC.
func (c *connection) report(sequence uint64, reduction, validity uint32) *connection {
	return c.request(loss).answer(loss, hostReport(sequence, reduction, validity))
}

// watchdog tells who is at the server's end.
func (c *connection) watchdog(peer string) *connection {
	c.file.Add(c.down.Segment(c.message(wire.FlagRequest, wire.CmdDeviceWatchdog, peer)))
	return c
}

func (c *connection) after(d time.Duration) *connection {
	c.file.Elapsed += d
	return c
}

func hostReport(sequence uint64, reduction, validity uint32) []byte {
	return rig.Report{Sequence: sequence, Amount: reduction, Validity: validity}.AVP()
}

func peerReport(source string) []byte {
	return rig.Report{Type: rig.PeerReport, Sequence: 1, Validity: 30, Source: source}.AVP()
}

func rateReport(perSecond uint32) []byte {
	return rig.Report{Sequence: 1, Validity: 30, Amount: perSecond, IsRate: true}.AVP()
}

func inspected(t *testing.T, script func(*connection)) *Result {
	t.Helper()
	file := capturetest.Raw()
	script(connect(file, mme, 40000))
	result, err := Read(file)
	rig.Check(t, err)
	return result
}

func expectLines[T any](t *testing.T, rows []T, line func(T) string, want ...string) {
	t.Helper()
	var got []string
	for _, row := range rows {
		got = append(got, line(row))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func violationLine(v *Violation) string { return fmt.Sprintf("%s in frame %d", v.Kind, v.Frame) }

var violationCases = map[string]func(*connection){
	"malformed_message in frame 2": func(c *connection) { c.request().request(rig.Uint64(1, 1)[:12]) },
	"malformed_features in frame 1": func(c *connection) {
		c.request(rig.Group(rig.AVPSupportedFeatures, rig.Uint32(rig.AVPFeatureVector, 1)))
	},
	"loss_not_announced in frame 1":      func(c *connection) { c.request(rate) },
	"report_in_request in frame 1":       func(c *connection) { c.request(loss, hostReport(1, 10, 30)) },
	"report_unannounced in frame 2":      func(c *connection) { c.request().answer(loss, hostReport(1, 10, 30)) },
	"features_unannounced in frame 2":    func(c *connection) { c.request().answer(loss) },
	"report_without_features in frame 2": func(c *connection) { c.request(loss).answer(hostReport(1, 10, 30)) },
	"algorithm_unannounced in frame 2":   func(c *connection) { c.request(loss).answer(rate) },
	"algorithm_unannounced in frame 3":   func(c *connection) { c.watchdog(hss).request(loss).answer(loss, rateReport(5)) },
	"several_algorithms in frame 2":      func(c *connection) { c.request(lossAndRate).answer(lossAndRate) },
	"malformed_report in frame 1":        func(c *connection) { c.answer(loss, rig.Group(rig.AVPReport)) },
	"malformed_report in frame 2":        func(c *connection) { c.request(lossAndPeer).answer(lossAndPeer, peerReport("")) },
	"validity_too_long in frame 2":       func(c *connection) { c.report(1, 10, 86401) },
	"unknown_report_type in frame 1":     func(c *connection) { c.answer(loss, rig.Report{Type: 3}.AVP()) },
	"reduction_too_high in frame 2":      func(c *connection) { c.report(1, 101, 30) },
	"sequence_fell in frame 4":           func(c *connection) { c.report(5, 10, 30).report(4, 10, 30) },
	"sequence_fell in frame 2":           func(c *connection) { c.answer(loss, hostReport(5, 10, 30)).answer(loss, hostReport(4, 10, 30)) },
	"sequence_fell in frame 6": func(c *connection) {
		c.report(4, 10, 30).report(5, 10, 30).after(2 * time.Second)
		connect(c.file, mme, 40001).report(4, 10, 30)
	},
	"sequence_reused in frame 4":         func(c *connection) { c.report(5, 10, 30).report(5, 20, 30) },
	"report_not_renewed in frame 4":      func(c *connection) { c.report(5, 10, 30).after(32*time.Second).report(5, 10, 30) },
	"peer_report_unannounced in frame 2": func(c *connection) { c.request(loss).answer(loss, peerReport(hss)) },
	"peer_report_not_adjacent in frame 3": func(c *connection) {
		c.watchdog(dra).request(lossAndPeer).answer(lossAndPeer, peerReport(hss))
	},
}

func TestViolations(t *testing.T) {
	for want, script := range violationCases {
		t.Run(want, func(t *testing.T) { expectLines(t, inspected(t, script).Violations, violationLine, want) })
	}
}

func TestWhatIsNoViolation(t *testing.T) {
	for name, script := range map[string]func(*connection){
		"a report that is renewed and ended": func(c *connection) {
			c.report(1, 100, 86400).report(1, 100, 86400).report(2, 10, 30).report(3, 0, 0).after(time.Minute).report(3, 0, 0)
		},
		"a rollover":                   func(c *connection) { c.report(1<<64-1, 10, 30).report(0, 10, 30) },
		"a new count after the expiry": func(c *connection) { c.report(9, 10, 30).after(31*time.Second).report(0, 10, 30) },
		"a request before the capture": func(c *connection) { c.answer(loss, hostReport(1, 10, 30)) },
		"a second agent a moment behind": func(c *connection) {
			c.report(5, 10, 30)
			connect(c.file, mme, 40001).report(4, 10, 30)
		},
		"a rate for each client": func(c *connection) {
			c.request(lossAndRate).answer(rate, rateReport(10))
			connect(c.file, "other."+mme, 40001).request(lossAndRate).answer(rate, rateReport(20))
		},
		"the peer's own report": func(c *connection) {
			c.watchdog(dra).request(lossAndPeer).answer(lossAndPeer, peerReport("DRA.example.net"))
		},
		"3GPP's AVP 623": func(c *connection) {
			c.request().answer([]byte{0, 0, 0x02, 0x6f, wire.FlagVendor, 0, 0, 16, 0, 0, 0x28, 0xaf, 0, 0, 0, 1})
		},
	} {
		t.Run(name, func(t *testing.T) {
			result := inspected(t, script)
			if expectLines(t, result.Violations, violationLine); result.Answers == 0 {
				t.Error("no answer was read")
			}
		})
	}
}

func TestTimeline(t *testing.T) {
	result := inspected(t, func(c *connection) {
		c.report(1, 40, 30).after(time.Second).report(1, 40, 30)
		c.request(lossAndPeer).answer(lossAndPeer, rig.Report{Type: rig.RealmReport, Sequence: 7, Amount: 5, Validity: 10}.AVP(), peerReport(dra))
		c.report(2, 0, 0)
	})
	expectLines(t, result.Reports, func(r *Report) string {
		return fmt.Sprintf("frame %d, %v to %v: %s %s %s #%d %d%% for %ds in %d", r.Frame, r.Time.Sub(capturetest.Start), r.LastTime.Sub(capturetest.Start),
			r.Type, r.Name, r.Application, r.Sequence, *r.Reduction, r.Validity, r.Answers)
	},
		"frame 2, 1ms to 1.003s: host hss.example.net s6a #1 40% for 30s in 2",
		"frame 6, 1.005s to 1.005s: realm example.net s6a #7 5% for 10s in 1",
		"frame 6, 1.005s to 1.005s: peer dra.example.net s6a #1 0% for 30s in 1",
		"frame 8, 1.007s to 1.007s: host hss.example.net s6a #2 0% for 0s in 1")
}

func nodeLine(n *Node) string {
	return fmt.Sprintf("%s via %q: %v %v, requests %d of %d, answers %d of %d, reports %d",
		n.Host, n.Via, n.DOIC, n.Features, n.DOICRequests, n.Requests, n.DOICAnswers, n.Answers, n.Reports)
}

// A busy link has no watchdogs (RFC 3539 section 3.4.1), and its CER is long past.
func TestWhatABridgeAddsIsNotCreditedToThePlainServerBehindIt(t *testing.T) {
	result := inspected(t, func(c *connection) {
		up := capturetest.NewFlow("192.0.2.2:50000", "192.0.2.3:3868")
		behind := &connection{file: c.file, up: up, down: up.Reverse(), client: mme}
		c.request(loss)
		behind.request(loss, rig.Text(wire.AVPRouteRecord, mme)).answer()
		c.answer(loss, hostReport(1, 10, 30))
	})
	expectLines(t, result.Nodes, func(n *Node) string { return fmt.Sprint(n.SenderUnknown, " ", nodeLine(n)) },
		`true hss.example.net via "192.0.2.2:3868": true [loss], requests 0 of 0, answers 1 of 1, reports 1`,
		`true hss.example.net via "192.0.2.3:3868": false [], requests 0 of 0, answers 0 of 1, reports 0`,
		`false mme.example.net via "": true [loss], requests 1 of 1, answers 0 of 0, reports 0`,
		`true mme.example.net via "192.0.2.2:50000": true [loss], requests 1 of 1, answers 0 of 0, reports 0`)
	expectLines(t, result.Reports, func(r *Report) string { return r.Name + " via " + r.Via }, "hss.example.net via 192.0.2.2:3868")
}

func TestASenderOfTwoHostsRequestsIsNeitherOfThem(t *testing.T) {
	result := inspected(t, func(c *connection) {
		c.request(loss).client = hss
		c.request(loss).client = mme
		c.request(loss)
	})
	expectLines(t, result.Nodes, func(n *Node) string { return fmt.Sprint(n.Host, " ", n.SenderUnknown) }, hss+" true", mme+" true")
}

func TestNodesAreCountedApartFromWhatAnAgentPassedOn(t *testing.T) {
	result := inspected(t, func(c *connection) {
		c.request(lossAndRate).answer(loss, hostReport(1, 10, 30)).request().answer().watchdog(dra)
		connect(c.file, mme, 40001).request(loss, rig.Text(wire.AVPRouteRecord, mme)).answer(rig.Load{Source: hss}.AVP())
	})
	expectLines(t, result.Nodes, nodeLine,
		`dra.example.net via "": false [], requests 0 of 0, answers 0 of 0, reports 0`,
		`hss.example.net via "192.0.2.2:3868": false [load], requests 0 of 0, answers 0 of 1, reports 0`,
		`hss.example.net via "dra.example.net": true [loss], requests 0 of 0, answers 1 of 2, reports 1`,
		`mme.example.net via "": true [loss rate], requests 1 of 2, answers 0 of 0, reports 0`,
		`mme.example.net via "192.0.2.1:40001": true [loss], requests 1 of 1, answers 0 of 0, reports 0`)
}

func TestAFullTableIsTold(t *testing.T) {
	result := inspected(t, func(c *connection) {
		for batch := range uint64(maxRows/1000 + 1) {
			reports := slices.Clone(loss)
			for i := range uint64(1000) {
				reports = doic.Report{Sequence: batch*1000 + i, Validity: time.Minute}.Append(reports)
			}
			c.answer(reports)
		}
	})
	if want := []string{"only the first 100000 reports are listed"}; len(result.Reports) != maxRows || !slices.Equal(result.Warnings, want) {
		t.Errorf("got %d reports and the warnings %q, want %d and %q", len(result.Reports), result.Warnings, maxRows, want)
	}
}

func FuzzRead(f *testing.F) {
	for _, script := range violationCases {
		file := capturetest.Raw()
		script(connect(file, mme, 40000))
		f.Add(file.Bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if result, err := Read(bytes.NewReader(data)); err == nil && result.Requests+result.Answers != result.Messages {
			t.Errorf("%d requests and %d answers make %d messages", result.Requests, result.Answers, result.Messages)
		}
	})
}
