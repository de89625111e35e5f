package virtual

import (
	"fmt"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// These tests have servers that are not one FIFO queue, with ocsd and its reports.

const air, ulr, nor = 318, 316, 323

// small is a server of 500 requests a second.
var small = model.Config{Capacity: 500, Workers: 5, Latency: 10 * ms}

func eachKindOfClient(t *testing.T, test func(*testing.T, Kind)) {
	for _, kind := range []Kind{Legacy, Loss, Rate} {
		t.Run(kind.String(), func(t *testing.T) { test(t, kind) })
	}
}

// stepUp raises a client from a twentieth of a rate to all of it, and returns the ten
// seconds after protection should have settled.
func (c *Client) stepUp(rate float64) Tally {
	c.SetRate(rate / 20)
	c.network.Run(3 * second)
	c.SetRate(rate)
	c.network.Run(settling)
	c.network.Run(10 * second)
	return c.Tally
}

func expectGoodput(t *testing.T, got Tally, least float64) {
	t.Helper()
	if got.Goodput() < least {
		t.Errorf("goodput %.0f, want at least %.0f", got.Goodput(), least)
	}
}

func TestQuickAnswersDoNotFoolTheLimiter(t *testing.T) {
	eachKindOfClient(t, func(t *testing.T, kind Kind) {
		config := small
		config.Instant = 0.05
		expectGoodput(t, newFleet(*firstSeed, 1, config).AddClient(kind, 0).stepUp(5000), 0.95*500)
	})
}

// stormBeside overloads one command while another, which has a pool of its own, stays at a rate.
func stormBeside(t *testing.T, kind Kind, stormPool, healthyPool model.Config, storm, healthy uint32, healthyRate float64) {
	t.Helper()
	n := newFleet(*firstSeed, 1, stormPool)
	n.servers[0].AddPool(healthy, healthyPool)
	stormy, calm := n.AddClient(kind, stormPool.Capacity/2), n.AddClient(kind, healthyRate)
	stormy.Command, calm.Command = storm, healthy
	stormy.Priority, calm.Priority = doic.Classify(App, storm, 0), doic.Classify(App, healthy, 0)
	n.Run(3 * second)
	stormy.SetRate(10 * stormPool.Capacity)
	n.Run(settling)
	expectNothingShed(t, calm.Tally)
	n.Run(10 * second)
	expectNothingShed(t, calm.Tally)
	expectGoodput(t, stormy.Tally, 0.95*stormPool.Capacity)
	// A report cannot name a command, and a client that sends both would hold back both.
	if n.OCSD.InForce(realmKey) || n.OCSD.InForce(n.servers[0].Key()) {
		t.Errorf("there are reports: %v", n.OCSD.Reports)
	}
}

func TestCommandThatNeedsNoWorkIsAlwaysServed(t *testing.T) {
	eachKindOfClient(t, func(t *testing.T, kind Kind) {
		stormBeside(t, kind, small, model.Config{Capacity: 100_000, Workers: 10}, air, nor, 200)
	})
}

func TestOnlyTheOverloadedPoolIsLimited(t *testing.T) {
	eachKindOfClient(t, func(t *testing.T, kind Kind) {
		stormBeside(t, kind, model.Config{Capacity: 100, Workers: 4}, model.Config{Capacity: 800, Workers: 8}, ulr, air, 400)
	})
}

func TestHundredfoldStepAtATimeSharingServer(t *testing.T) {
	n := newFleet(*firstSeed, 1, model.Config{Capacity: 500, Workers: 1, Spread: 0.3, TimeSharing: true})
	c := n.AddClient(Legacy, 250)
	n.Run(3 * second)
	c.SetRate(50_000)
	n.Run(settling)
	if got := n.Run(2 * second); got.Goodput() < 0.95*500 || got.P99() > 100*ms {
		t.Errorf("goodput %.0f with p99 %v", got.Goodput(), got.P99())
	}
}

func TestOnlyTheOverloadedHostBehindAnAgentIsLimited(t *testing.T) {
	eachKindOfClient(t, func(t *testing.T, kind Kind) {
		n := newFleet(*firstSeed, 0, small, small)
		for _, s := range n.servers {
			s.Agent = "agent." + Realm
		}
		n.AddBridge(sdk.ProtectionAuto)
		stormy, calm := n.AddClient(kind, 0), n.AddClient(kind, 250)
		stormy.Host, calm.Host = n.servers[0], n.servers[1]
		expectGoodput(t, stormy.stepUp(5000), 0.95*500)
		expectNothingShed(t, calm.Tally)
		if !n.OCSD.InForce(n.servers[0].Key()) || len(n.OCSD.Reports) != 1 {
			t.Errorf("the reports are %v", n.OCSD.Reports)
		}
	})
}

func TestServerThatWorksForItsRefusals(t *testing.T) {
	eachKindOfClient(t, func(t *testing.T, kind Kind) {
		config := small
		config.QueueLimit, config.WhenFull, config.RefusalCost = 20, model.Failed, 0.1
		expectGoodput(t, newFleet(*firstSeed, 1, config).AddClient(kind, 0).stepUp(4000), 0.9*500)
	})
}

func TestSlowAnswersWithoutAQueueAreNoOverload(t *testing.T) {
	n := newFleet(*firstSeed, 1, model.Config{Capacity: 100_000, Latency: 100 * ms, ThirdParty: 0.3, ThirdPartyDelay: 2900 * ms})
	n.AddClient(Legacy, 100)
	if got := n.Run(10 * second); got.Shed() >= 0.01 {
		t.Errorf("%d of the first %d are refused", got.Refused, got.Offered)
	}
	expectNothingShed(t, n.Run(time.Minute))
}

func TestServerWhoseEveryAnswerTakesSeconds(t *testing.T) {
	n := newFleet(*firstSeed, 1, model.Config{Capacity: 100_000, Latency: 2500 * ms})
	n.AddClient(Legacy, 50)
	n.Run(40 * second)
	expectNothingShed(t, n.Run(30*second))
}

func TestBurstIsServedWhole(t *testing.T) {
	for _, neverHolds := range []bool{false, true} {
		n := newFleet(*firstSeed, 1, small)
		n.bridges[0].NeverHolds = neverHolds
		c := n.AddClient(Legacy, 150)
		n.Run(3 * second)
		n.after(0, func() {
			for range 300 {
				c.send()
			}
		})
		got := n.Run(2 * second)
		c.SetRate(0)
		if got.Add(n.Run(second)); got.Good < got.Offered {
			t.Errorf("with NeverHolds %v, %d of %d are served in time", neverHolds, got.Good, got.Offered)
		}
	}
}

func TestPrioritiesHoldAcrossCommandsThatShareAServer(t *testing.T) {
	for _, bridges := range []int{1, 3} {
		n := newFleet(*firstSeed, bridges, plain)
		n.OCSD.Stop() // Each command is a client here, and shares would even them out.
		attaches, updates := n.AddClient(Legacy, 0), n.AddClient(Legacy, 700)
		attaches.Command, updates.Command, updates.Priority = air, ulr, doic.PriorityDefault
		attaches.stepUp(5000)
		if shed := updates.Tally.Shed(); shed > 0.001 {
			t.Errorf("%d bridges: %.1f%% of the updates are shed beside new sessions", bridges, 100*shed)
		}
		updates.SetRate(3000)
		n.Run(8 * second) // Two limiters move apart more slowly than two ranks in one.
		expectGoodput(t, n.Run(10*second), 0.95*plain.Capacity)
		if got := attaches.Tally.Goodput(); got > 0.15*plain.Capacity {
			t.Errorf("%d bridges: %.0f new sessions a second are served while updates are shed", bridges, got)
		}
	}
}

func TestNewBridgeBeginsFromWhatTheFleetKnows(t *testing.T) {
	// Slow start would need seven round trips to fill this pipe.
	n := newFleet(*firstSeed, 1, model.Config{Capacity: 10_000, Latency: 150 * ms})
	n.AddClient(Legacy, 3000)
	n.Run(8 * second)
	joiner := n.AddBridge(sdk.ProtectionAuto)
	n.Run(100 * ms)
	c := n.AddClient(Legacy, 3000, joiner)
	n.Run(second)
	if p99 := c.Tally.P99(); p99 > 160*ms {
		t.Errorf("its first requests have a p99 of %v", p99)
	}
}

func TestClocksASecondApart(t *testing.T) {
	for _, withOCSD := range []bool{true, false} {
		t.Run(fmt.Sprint("ocsd=", withOCSD), func(t *testing.T) {
			n := newFleet(*firstSeed, 0, plain)
			n.Skew = second
			if !withOCSD {
				n.OCSD.Stop()
			}
			for range 3 {
				n.AddBridge(sdk.ProtectionAuto)
			}
			n.AddClient(Legacy, 0).stepUp(3000)
			n.Run(time.Minute)
			p99 := 120 * ms
			if !withOCSD { // The bridges then probe together only in the long probes.
				p99 = 220 * ms
			}
			expectServed(t, n.Run(48*second), p99)
		})
	}
}

func TestProgramThatCannotHoldIsProtectedToo(t *testing.T) {
	n := newFleet(*firstSeed, 1, plain)
	n.bridges[0].NeverHolds = true
	urgent, storm := n.AddClient(Legacy, 200), n.AddClient(Legacy, 300)
	urgent.Priority = 0
	expectNothingShed(t, n.Run(3*second))
	storm.SetRate(10_000)
	n.Run(3 * second)
	expectNothingShed(t, urgent.Tally)
	expectServed(t, n.Run(5*second), 120*ms)
	expectNothingShed(t, urgent.Tally)
}

func TestServiceReturnsSoonAfterAnOutage(t *testing.T) {
	for name, config := range map[string]model.Config{"near": plain, "far": {Capacity: 1000, Latency: 100 * ms}} {
		t.Run(name, func(t *testing.T) {
			n := newFleet(*firstSeed, 1, config)
			n.AddClient(Legacy, 500)
			n.Run(3 * second)
			n.servers[0].SetErrors(1)
			n.Run(20 * second)
			n.servers[0].SetErrors(0)
			n.Run(6 * second)
			expectNothingShed(t, n.Run(5*second))
		})
	}
}

func TestObserveLearnsThatAServerIsSlower(t *testing.T) {
	n := newFleet(*firstSeed, 0, plain)
	n.AddBridge(sdk.ProtectionObserve)
	n.AddClient(Legacy, 500)
	n.Run(3 * second)
	n.servers[0].SetDelay(400 * ms)
	n.Run(30 * second)
	if len(n.OCSD.Reports) > 0 {
		t.Errorf("the reports are %v", n.OCSD.Reports)
	}
}

func TestObserveDoesNotTakeALongOverloadForNormal(t *testing.T) {
	n := newFleet(*firstSeed, 0, model.Config{Capacity: 50, Workers: 1, Spread: 0.5, QueueLimit: 20})
	n.AddBridge(sdk.ProtectionObserve)
	n.AddClient(Legacy, 25)
	n.Run(5 * second)
	n.clients[0].SetRate(300)
	n.Run(5 * second)
	for range 60 {
		n.Run(5 * second)
		if r := n.OCSD.Reports[realmKey]; r.GetState() != ocsv1.ReportState_REPORT_STATE_OBSERVED {
			t.Fatalf("after %v the report is %v", n.now, r)
		}
	}
}
