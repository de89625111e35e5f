package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

func (c client) hostReport() (rig.Report, bool) {
	c.t.Helper()
	return c.ask(loss, toHSS1).Report(rig.HostReport)
}

// expectControlledEnd watches a reduction of 100% wear off, which takes five
// seconds at 20 points a second.
func (c client) expectControlledEnd(avps ...[]byte) {
	c.t.Helper()
	var began time.Time // when nothing was served for the last time
	steps := 0
	rig.Eventually(c.t, func() error {
		now := time.Now()
		got := splitOf(c.askMany(200, avps...))
		switch refused := got[throttled] + got[tooBusy]; {
		case refused == 0:
			return nil
		case began.IsZero() || len(got) == 1:
			began = now
		default:
			steps++
		}
		return fmt.Errorf("requests still go %v", got)
	})
	if took := time.Since(began); began.IsZero() || steps == 0 || took < 3*time.Second {
		c.t.Errorf("the abatement ended in %d steps from %v to %v", steps, began, time.Now())
	}
}

func TestLastingReportIsRenewedInTime(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	const validity = 6 * time.Second
	expires := time.Now().Add(validity)
	n.set("host %s --app s6a --reduction 40 --validity %s", hss1, validity)

	held, _ := c.hostReport()
	for range 3 { // Past the validity of the first copy.
		rig.Await(t, "a renewal", func() bool {
			got, _ := c.hostReport()
			if got.Sequence < held.Sequence || got.Amount != 40 || got.Validity != 6 || time.Now().After(expires) {
				t.Fatalf("got %+v after %+v, which expires in %s", got, held, time.Until(expires))
			}
			renewed := got.Sequence > held.Sequence
			held = got
			return renewed
		})
		expires = time.Now().Add(validity)
	}
}

func TestEndIsSentUntilEveryCopyHasExpired(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	// The copy with the longer validity is the one that counts.
	n.set("host %s --app s6a --reduction 40 --validity 6s", hss1)
	expires := time.Now().Add(6 * time.Second)
	active, _ := c.hostReport()
	n.set("host %s --app s6a --reduction 40 --validity 1s", hss1)
	n.end("host %s --app s6a", hss1)

	rig.Await(t, "the end to leave the wire", func() bool {
		got, sent := c.hostReport()
		if sent && (got.Validity != 0 || got.Sequence <= active.Sequence) {
			t.Fatalf("got %+v after %+v was ended", got, active)
		}
		return !sent
	})
	if early := time.Until(expires); early > 0 {
		t.Errorf("the end left the wire %s before a client's copy expired", early)
	}
	rig.Await(t, "ocsd to remove the report", func() bool { return len(n.reports().Reports) == 0 })
}

func TestAbatementWearsOffAfterTheEnd(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	n.set("realm example.net --app s6a --reduction 100")
	c.expect(split{throttled: 100})
	n.end("realm example.net --app s6a")
	c.expectControlledEnd()
}

func TestReportEndsByItself(t *testing.T) {
	n := newNetwork(t)
	c := n.client(n.Bridge(dra1, testnet.To(n.server(hss1))))
	due := time.Now().Add(3 * time.Second)
	n.set("host %s --app s6a --reduction 100 --for 3s", hss1)
	rig.Await(t, "validity 0", func() bool {
		got, sent := c.hostReport()
		return sent && got.Validity == 0
	})
	if early := time.Until(due); early > 0 {
		t.Errorf("the report ended %s early", early)
	}
	c.expectControlledEnd(toHSS1)
}
