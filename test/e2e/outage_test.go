package e2e

import (
	"syscall"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestBridgeCarriesOnWithoutOCSDAndCatchesUp(t *testing.T) {
	n := newNetwork(t)
	a, b := n.server(hss1), n.server(hss2)
	first, second := n.client(n.Bridge(dra1, testnet.To(a), testnet.To(b))), n.client(n.Bridge(dra2, testnet.To(a), testnet.To(b)))
	n.set("host %s --app s6a --reduction 40 --validity 1h", hss1)

	n.OCSD.Kill()
	first.expect(split{hss2: 100}, toHSS2)
	first.expect(split{hss1: 60, throttled: 40}, toHSS1)
	expectReports(t, first.ask(loss, toHSS1), rig.Report{Validity: 3600, Amount: 40})
	first.hear(b, report(rig.HostReport, 7, 100).AVP())
	first.expect(split{throttled: 100}, toHSS2)
	second.expect(split{hss2: 100}, toHSS2)

	n.OCSD.Start()
	n.OCSD.AwaitLinks(dra1, hss1, hss2)
	n.OCSD.AwaitLinks(dra2, hss1, hss2)
	n.awaitLearned(7)
	second.expect(split{throttled: 100}, toHSS2)
	n.set("host %s --app s6a --reduction 70", hss1)
	first.expect(split{hss1: 30, throttled: 70}, toHSS1)
}

func TestBridgeStartsWithoutOCSD(t *testing.T) {
	n := newNetwork(t)
	n.set("host %s --app s6a --reduction 100", hss1)
	n.OCSD.Stop()

	b := rig.StartBridge(t, n.Config(dra1, testnet.To(n.server(hss1))))
	c := n.client(b)
	c.askUntil(wire.ResultSuccess)
	c.expect(split{hss1: 100})
	// Whatever sends traffic to ready bridges must not leave this one out.
	rig.Eventually(t, func() error {
		_, err := rig.Get(b.HTTP, "/readyz")
		return err
	})

	n.OCSD.Start()
	c.askUntil(wire.ResultUnableToComply)
	c.expect(split{throttled: 100})
}

func TestReportRunsOutWhileOCSDIsFrozen(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("host %s --app s6a --reduction 100 --validity 2s", hss1)

	n.OCSD.Signal(syscall.SIGSTOP)
	c.expectControlledEnd(toHSS1)
	expectReports(t, c.ask(loss, toHSS1)) // A bridge invents no number, not even for an end.

	n.OCSD.Signal(syscall.SIGCONT)
	c.askUntil(wire.ResultUnableToComply, toHSS1)
}
