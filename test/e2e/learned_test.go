package e2e

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

// hear has the server send the AVPs in one answer, and none after it. A DOIC
// client that names the host is never throttled, so the answer does come.
func (c client) hear(server *rig.Peer, avps ...[]byte) rig.Message {
	c.t.Helper()
	server.AnswerWith(loss, slices.Concat(avps...))
	defer server.AnswerWith(loss)
	return c.askUntil(wire.ResultSuccess, loss, rig.ToHost(server.Host))
}

func TestServersReportIsEnforcedByEveryBridge(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	first, second := n.client(n.Bridge(dra1, testnet.To(server))), n.client(n.Bridge(dra2, testnet.To(server)))

	first.hear(server, report(rig.HostReport, 7, 60).AVP())
	first.expect(split{hss1: 40, throttled: 60}, toHSS1)
	n.awaitLearned(7)
	expectNoOverloadAVPs(t, second.expect(split{hss1: 40, throttled: 60}, toHSS1)...)

	second.hear(server, report(rig.HostReport, 8, 20).AVP())
	n.awaitLearned(8)
	first.expect(split{hss1: 80, throttled: 20}, toHSS1)

	first.application = rig.Gx
	first.expect(split{hss1: 100}, toHSS1)
}

func TestServersHostReportPassesByteForByte(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	n.set("host %s --app s6a --reduction 90", hss1)

	sent := report(rig.HostReport, 7, 30).AVP(vendorAVP(1320, []byte("odd")), rig.Uint32(99_999, 1))
	if got := c.hear(server, sent).All(rig.AVPReport); len(got) != 1 || !bytes.Equal(got[0], sent) {
		t.Errorf("the client got\n%x, want\n%x", got, sent)
	}
	// The server is the only source, so the bridge has to enforce the operator's
	// stronger report: the client's own 30% and 86% of the rest make 90%.
	expectReports(t, c.askUntil(wire.ResultSuccess, loss, toHSS1))
	c.expect(split{hss1: 14.3, throttled: 85.7}, loss, toHSS1)
	c.expect(split{hss1: 10, throttled: 90}, toHSS1)
}

func TestOCSDIsTheOneSourceForTheRealmOfItsServers(t *testing.T) {
	n := newNetwork(t)
	a, b := n.server(hss1), n.server(hss2)
	first, second := n.client(n.Bridge(dra1, testnet.To(a))), n.client(n.Bridge(dra2, testnet.To(b)))
	a.AnswerWith(loss, report(rig.RealmReport, 900, 20).AVP())
	b.AnswerWith(loss, report(rig.RealmReport, 5, 70).AVP())

	rig.Eventually(t, func() error {
		x, y := first.ask(loss, toHSS1).Reports(), second.ask(loss, toHSS2).Reports()
		if slices.ContainsFunc(slices.Concat(x, y), func(r rig.Report) bool { return r.Sequence == 900 || r.Sequence == 5 }) {
			t.Fatalf("a server's realm report was forwarded: %+v, %+v", x, y)
		}
		if len(x) != 1 || !slices.Equal(x, y) || x[0].Type != rig.RealmReport || x[0].Amount != 70 {
			return fmt.Errorf("the bridges send %+v and %+v, want the stronger report from both", x, y)
		}
		return nil
	})
	first.expect(split{hss1: 30, throttled: 70})
	first.expect(split{hss1: 100}, loss)

	a.AnswerWith(loss, rig.Report{Type: rig.RealmReport, Sequence: 901}.AVP())
	b.AnswerWith(loss, rig.Report{Type: rig.RealmReport, Sequence: 6}.AVP())
	rig.Await(t, "the end of the realm's report", func() bool {
		second.ask(loss, toHSS2)
		got, sent := first.ask(loss, toHSS1).Report(rig.RealmReport)
		return sent && got.Validity == 0
	})
}

func TestReportsFromFurtherAwayPassAndAreObeyed(t *testing.T) {
	n := newNetwork(t)
	far := n.farAgent()
	trusted := testnet.To(far).With("accept_reports: forwarded")
	first, second := n.client(n.Bridge(dra1, trusted)), n.client(n.Bridge(dra2, trusted))

	host, realm := report(rig.HostReport, 3, 25), report(rig.RealmReport, 4, 75)
	relayWith(far, loss, host.AVP(), realm.AVP())
	expectReports(t, first.ask(loss, toFarRealm), host, realm)
	relayWith(far, loss)
	n.awaitLearned(3)
	n.awaitLearned(4)
	second.expect(split{farHost: 75, throttled: 25}, toFarHost)
	second.expect(split{farHost: 25, throttled: 75}, toFarRealm)
}

func TestSequenceNumbersDecideWhichReportHolds(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	const highest, percent = math.MaxUint64, math.MaxUint64 / 100
	for i, test := range []struct {
		name         string
		first, later uint64
		updates      bool
	}{
		{"greater", 10, 11, true},
		{"from zero", 0, 1, true},
		{"far greater", 1, highest - 2*percent, true},
		{"repeated", 10, 10, false},
		{"stale", 10, 9, false},
		{"rolled over", highest - 5, 2, true},
		{"rolled over, at the edges", highest - percent + 1, percent - 1, true},
		{"not from the last percent", highest - 2*percent, 2, false},
		{"not to the first percent", highest - 5, 2 * percent, false},
	} {
		for j, reportType := range []uint32{rig.HostReport, rig.PeerReport} {
			t.Run(fmt.Sprint(test.name, ", type ", reportType), func(t *testing.T) {
				c := c.forCase(t, 2*i+j)
				first, later, refusal := report(reportType, test.first, 20), report(reportType, test.later, 70), throttled
				if reportType == rig.PeerReport {
					first.Source, later.Source, refusal = hss1, hss1, tooBusy
				}
				c.hear(server, first.AVP())
				c.hear(server, later.AVP())
				want := split{hss1: 80, refusal: 20}
				if test.updates {
					want = split{hss1: 30, refusal: 70}
				}
				c.expect(want, toHSS1) // None of these answers has a report, which changes nothing.
			})
		}
	}
}

func TestInvalidReportsAreIgnoredWhole(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	var (
		sequence = rig.Uint64(rig.AVPSequence, 9)
		ofHost   = rig.Uint32(rig.AVPReportType, rig.HostReport)
		all      = rig.Uint32(rig.AVPReduction, 100)
	)
	for i, test := range []struct {
		name   string
		report []byte
	}{
		{"reduction above 100", report(rig.HostReport, 9, 101).AVP()},
		{"the same, as an end", rig.Report{Sequence: 9, Amount: 101}.AVP()},
		{"no sequence number", rig.Group(rig.AVPReport, ofHost, all)},
		{"no type", rig.Group(rig.AVPReport, sequence, all)},
		{"short sequence number", rig.Group(rig.AVPReport, rig.Uint32(rig.AVPSequence, 9), ofHost, all)},
		{"broken member", rig.Group(rig.AVPReport, sequence, ofHost, all, []byte{0, 0, 0, 1, 0, 0, 9, 9})},
		{"empty", rig.Group(rig.AVPReport)},
		{"unknown type", report(77, 9, 100).AVP()},
	} {
		t.Run(test.name, func(t *testing.T) {
			c := c.forCase(t, i)
			c.hear(server, report(rig.HostReport, 1, 20).AVP())
			c.hear(server, test.report)
			c.expect(split{hss1: 80, throttled: 20}, toHSS1)
			// Its number was not kept either.
			c.hear(server, report(rig.HostReport, 2, 100).AVP())
			c.expect(split{throttled: 100}, toHSS1)
		})
	}
}

func TestMissingMembersHaveDefaults(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	validity := func(seconds uint32) []byte { return rig.Uint32(rig.AVPValidity, seconds) }
	for i, test := range []struct {
		members []byte
		want    time.Duration
	}{{nil, 30 * time.Second}, {validity(86400), 24 * time.Hour}, {validity(86401), 30 * time.Second}} {
		c, sequence := c.forCase(t, i), uint64(100+i)
		before := time.Now()
		c.hear(server, rig.Group(rig.AVPReport, rig.Uint64(rig.AVPSequence, sequence), rig.Uint32(rig.AVPReportType, rig.HostReport), test.members))
		got := n.awaitLearned(sequence)
		if heard := got.EndTime.Add(-test.want); got.Reduction != 0 || heard.Before(before.Add(-time.Second)) || heard.After(time.Now()) {
			t.Errorf("members %x gave %+v, want 0%% for %s", test.members, got, test.want)
		}
		c.expect(split{hss1: 100}, toHSS1)
	}
}

func TestRepeatsDoNotKeepAReportAlive(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	c := n.client(n.Bridge(dra1, testnet.To(server)))
	server.AnswerWith(loss, rig.Report{Sequence: 5, Validity: 2, Amount: 100}.AVP())
	c.ask(loss, toHSS1)
	// Every answer repeats it, but its validity counts from the first.
	rig.Await(t, "a tenth to be served", func() bool { return splitOf(c.askMany(200, toHSS1))[hss1] >= 10 })
	server.AnswerWith(loss)
	c.expectControlledEnd(toHSS1)
}

func TestEndedReportStaysEndedAndIsThenForgotten(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	first, second := n.client(n.Bridge(dra1, testnet.To(server))), n.client(n.Bridge(dra2, testnet.To(server)))
	first.hear(server, report(rig.HostReport, 50, 100).AVP())
	n.awaitLearned(50)
	second.expect(split{throttled: 100}, toHSS1)

	first.hear(server, rig.Report{Sequence: 51}.AVP())
	first.hear(server, report(rig.HostReport, 50, 100).AVP()) // a late answer
	second.expectControlledEnd(toHSS1)
	rig.Await(t, "the first bridge to serve all", func() bool { return splitOf(first.askMany(200, toHSS1)).near(split{hss1: 100}) })

	// The server has restarted, and counts from zero.
	rig.Await(t, "both bridges to take number 0", func() bool {
		first.hear(server, report(rig.HostReport, 0, 100).AVP())
		return splitOf(second.askMany(200, toHSS1)).near(split{throttled: 100})
	})
}

func TestSharedReportKeepsItsExpiry(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	first := n.client(n.Bridge(dra1, testnet.To(server)))
	first.hear(server, rig.Report{Sequence: 5, Validity: 8, Amount: 100}.AVP())
	expires := n.awaitLearned(5).EndTime
	time.Sleep(time.Until(expires) - 4*time.Second) // Half of it is over when the second bridge joins.

	second := n.client(n.Bridge(dra2, testnet.To(server)))
	rig.Await(t, "half to be served", func() bool { return splitOf(first.askMany(200, toHSS1))[hss1] >= 50 })
	// With eight seconds of its own, it would still refuse all.
	if got := splitOf(second.askMany(200, toHSS1)); got[hss1] < 25 {
		t.Errorf("the second bridge's requests go %v", got)
	}
}
