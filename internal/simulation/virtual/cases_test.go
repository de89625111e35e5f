package virtual

import (
	"regexp"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// plain is the server of the cases that are not about kinds of server.
var plain = model.Config{Capacity: 1000, Latency: 20 * ms}

func expectServed(t *testing.T, got Tally, p99 time.Duration) {
	t.Helper()
	capacity := plain.Capacity
	if got.Goodput() < 0.95*capacity || got.P99() > p99 {
		t.Errorf("goodput %.0f with p99 %v; want 95%% of %.0f, within %v", got.Goodput(), got.P99(), capacity, p99)
	}
}

func expectNothingShed(t *testing.T, got Tally) {
	t.Helper()
	if got.Shed() > 0 {
		t.Errorf("%d withheld and %d refused, of %d", got.Withheld, got.Refused, got.Offered)
	}
}

func expectReason(t *testing.T, r *ocsv1.Report, pattern string) {
	t.Helper()
	if !regexp.MustCompile("^" + pattern + "$").MatchString(r.GetReason()) {
		t.Errorf("the reason is %q, want %s", r.GetReason(), pattern)
	}
}

func TestRunDependsOnlyOnItsSeed(t *testing.T) {
	run := func() [3]int {
		w := usual[2].newWorld(7, 2).addSenders()
		w.load(6)
		got := w.Run(5 * second)
		return [3]int{got.Good, got.Withheld, w.OCSD.Writes}
	}
	if a, b := run(), run(); a != b {
		t.Errorf("one run gives %v, and the next %v", a, b)
	}
}

func TestUnprotectedServerCollapses(t *testing.T) {
	n := New(*firstSeed)
	n.AddServer(plain)
	n.AddBridge(sdk.ProtectionOff)
	n.AddClient(Rate, 10_000)
	n.Run(2 * second)
	if got := n.Run(2 * second); got.Good > 0 || n.OCSD.Writes > 0 {
		t.Errorf("%d good answers and %d writes", got.Good, n.OCSD.Writes)
	}
}

func TestObserveShowsAndShedsNothing(t *testing.T) {
	n := New(*firstSeed)
	n.AddServer(plain)
	n.AddBridge(sdk.ProtectionObserve)
	n.AddClient(Legacy, 1000)
	n.AddClient(Loss, 1000)
	expectNothingShed(t, n.Run(4*second))
	for _, key := range []doic.Key{realmKey, n.servers[0].Key()} {
		r := n.OCSD.Reports[key]
		if r.GetState() != ocsv1.ReportState_REPORT_STATE_OBSERVED {
			t.Fatalf("%v is %v", key, r.GetState())
		}
		expectNear(t, "the reduction shown", float64(r.GetReduction()), 42, 0.2)
	}
}

func TestSteadyStormSaysWhyAndCostsFewWrites(t *testing.T) {
	n := newFleet(*firstSeed, 3, plain)
	n.AddClient(Loss, 2750)
	n.AddClient(Legacy, 2750)
	n.Run(6 * second)
	before := n.OCSD.Writes
	n.Run(20 * second)
	// Renewing the host's report and the realm's takes ten.
	if writes := n.OCSD.Writes - before; writes > 20 {
		t.Errorf("%d writes in 20 s", writes)
	}
	expectReason(t, n.OCSD.Reports[realmKey], `demand 5\d\d\d/s, capacity (9[5-9]\d|10[0-4]\d)/s, latency [2-9]\d ms`)
}

// While one bridge sheds all of the excess, the others may stay open, with their longer queue.
func TestSlightOverloadIsServedInTime(t *testing.T) {
	n := newFleet(*firstSeed, 3, plain)
	n.AddClient(Legacy, 1080)
	n.Run(15 * second)
	expectServed(t, n.Run(20*second), 350*ms)
}

func TestNewLeaderCarriesOn(t *testing.T) {
	n := newFleet(*firstSeed, 3, plain)
	n.AddClient(Rate, 5000)
	n.AddClient(Loss, 5000)
	n.Run(4 * second)
	n.OCSD.Stop()
	n.Run(3 * second)
	n.OCSD.Start()
	got := n.Run(5 * second)
	expectServed(t, got, 120*ms)
	expectNear(t, "what the clients send", got.SendRate(), 1170, 0.1)
}

func TestBridgeJoinsInMidStorm(t *testing.T) {
	for _, latency := range []time.Duration{ms, 20 * ms, 200 * ms} {
		n := newFleet(*firstSeed, 1, model.Config{Capacity: 1000, Latency: latency})
		early := n.AddClient(Legacy, 2000)
		n.Run(5 * second)
		late := n.AddClient(Legacy, 2000, n.AddBridge(sdk.ProtectionAuto))
		n.Run(10 * second)
		// A probe lowers the baseline by a part of itself, so at a far server it falls slowly.
		expectServed(t, n.Run(10*second), 2*latency+80*ms)
		if least := min(early.Tally.Goodput(), late.Tally.Goodput()); least < 300 {
			t.Errorf("at %v, one bridge's client gets only %.0f a second", latency, least)
		}
	}
}

func TestBaselineLearnedBehindABacklog(t *testing.T) {
	n := newFleet(*firstSeed, 0, plain)
	unprotected := n.AddBridge(sdk.ProtectionOff)
	n.AddClient(Legacy, 4000)
	n.Run(second) // The server is now three seconds behind.
	unprotected.Kill()
	n.AddClient(Legacy, 2000, n.AddBridge(sdk.ProtectionAuto))
	n.Run(8 * second)
	expectServed(t, n.Run(5*second), 120*ms)
}

func TestServerIsSlowerFromNowOn(t *testing.T) {
	for _, delay := range []time.Duration{30 * ms, 100 * ms} {
		n := newFleet(*firstSeed, 3, plain)
		c := n.AddClient(Legacy, 500)
		n.Run(3 * second)
		n.servers[0].SetDelay(delay)
		expectNothingShed(t, n.Run(5*second))

		n.servers[0].SetDelay(0)
		c.SetRate(3000)
		n.Run(4 * second)
		n.servers[0].SetDelay(delay)
		n.Run(6 * second)
		expectServed(t, n.Run(5*second), delay+120*ms)
	}
}

// The latency may rise so slowly that no single probe shows much. A limiter that takes this for a queue starves the server.
func TestServerGetsSlowerLittleByLittle(t *testing.T) {
	for _, bridges := range []int{1, 3} {
		n := newFleet(*firstSeed, bridges, plain)
		n.AddClient(Legacy, 3000)
		n.Run(3 * second)
		var all Tally
		for delay := range time.Duration(120) {
			n.servers[0].SetDelay(delay * ms / 2)
			all.Add(n.Run(second / 2))
		}
		// A baseline that keeps rising is checked by ever deeper probes.
		if all.Goodput() < 0.92*plain.Capacity || all.P99() > 180*ms {
			t.Errorf("%d bridges have goodput %.0f and p99 %v", bridges, all.Goodput(), all.P99())
		}
	}
}

// One limiter among many cannot empty the queue, so nothing would undo a baseline that crept up.
func TestLatencyDoesNotCreepInALongStorm(t *testing.T) {
	for _, bridges := range []int{3, 20} {
		n := newFleet(*firstSeed, bridges, model.Config{Capacity: 2000, Latency: 20 * ms})
		for _, b := range n.bridges {
			n.AddClient(Legacy, 0, b)
		}
		var got Tally
		for range 30 { // The demand shifts between the bridges.
			for _, c := range n.clients {
				c.SetRate((2000 + 8000*n.random.Float64()) / float64(bridges))
			}
			got = n.Run(10 * second)
		}
		if got.Goodput() < 1900 || got.P99() > 150*ms {
			t.Errorf("%d bridges end with goodput %.0f and p99 %v", bridges, got.Goodput(), got.P99())
		}
	}
}

func TestFailuresThatAreNotFromLoad(t *testing.T) {
	for _, failing := range []float64{0.02, 0.1, 0.5} {
		n := newFleet(*firstSeed, 1, plain)
		c := n.AddClient(Loss, 500)
		n.Run(2 * second)
		n.servers[0].SetErrors(failing)
		n.Run(9 * second) // Only a probe can tell these failures from those of a full server.
		expectNear(t, "goodput at half the capacity", n.Run(10*second).Goodput(), 500*(1-failing), 0.05)
		c.SetRate(6000)
		n.Run(4 * second)
		expectServed(t, n.Run(10*second), 120*ms)
	}
}

// Such a server shows no delay, and a bridge that starts in its storm cannot tell its
// refusals from errors at any load. It must not come to take ever more for usual.
func TestServerWithHardlyAnyQueue(t *testing.T) {
	for _, whenFull := range []model.Outcome{model.Dropped, model.Busy, model.Failed} {
		n := newFleet(*firstSeed, 3, model.Config{Capacity: 1000, Latency: 20 * ms, QueueLimit: 5, WhenFull: whenFull})
		n.AddClient(Legacy, 5000)
		n.Run(40 * second)
		got := n.Run(10 * second)
		if sent := n.servers[0].Arrived / 10; got.Goodput() < 900 || sent > 3000 {
			t.Errorf("outcome %d: goodput %.0f of %d sent", whenFull, got.Goodput(), sent)
		}
	}
}

// A busy machine stops the bridge and the server now and then, which looks like a
// queue and a burst.
func TestStallsOfTheMachineAreNoOverload(t *testing.T) {
	n := newFleet(*firstSeed, 3, model.Config{Capacity: 5000, Latency: 2 * ms})
	n.AddClient(Loss, 1000)
	n.Stall(second, 400*ms)
	expectNothingShed(t, n.Run(60*second))
}

func TestLeastUrgentIsShedFirst(t *testing.T) {
	n := newFleet(*firstSeed, 1, plain)
	n.OCSD.Stop() // Each class is a client here, and shares would even them out.
	for _, priority := range []doic.Priority{doic.PriorityTermination, doic.PriorityDefault, doic.PriorityNewSession} {
		n.AddClient(Legacy, 300).Priority = priority
	}
	n.clients[2].SetRate(5000)
	n.Run(2 * second)
	expectServed(t, n.Run(5*second), 120*ms)
	expectNothingShed(t, n.clients[0].Tally)
	expectNothingShed(t, n.clients[1].Tally)

	n.clients[1].SetRate(3000)
	n.Run(second)
	expectServed(t, n.Run(5*second), 120*ms)
	expectNothingShed(t, n.clients[0].Tally)
	if got := n.clients[2].Tally.Goodput(); got > 50 {
		t.Errorf("%.0f new sessions a second are served while updates are shed", got)
	}
}

func TestQuietClientIsSparedANeighboursStorm(t *testing.T) {
	for _, kind := range []Kind{Legacy, Loss, Rate} {
		n := newFleet(*firstSeed, 3, plain)
		quiet := n.AddClient(kind, 100)
		n.AddClient(Legacy, 10_000)
		n.Run(3 * second)
		n.Run(10 * second)
		if shed := quiet.Tally.Shed(); shed > 0.02 {
			t.Errorf("a quiet %v client loses %.1f%%", kind, 100*shed)
		}
	}
}

func TestCheatDoesNotInflateTheDemand(t *testing.T) {
	n := newFleet(*firstSeed, 1, plain)
	n.AddClient(Loss, 2750)
	n.AddClient(Cheat, 2750).features = n.clients[0].features
	n.Run(12 * second)
	expectReason(t, n.OCSD.Reports[realmKey], `demand 5\d\d\d/s, .*`)
}

func TestPolicies(t *testing.T) {
	start := func(policy *ocsv1.Policy, kind Kind, rate float64) *Network {
		n := newFleet(*firstSeed, 3, plain)
		n.OCSD.SetPolicy(n.servers[0].Key(), policy)
		n.AddClient(kind, rate).Host = n.servers[0]
		n.Run(3 * second)
		return n
	}
	t.Run("capacity", func(t *testing.T) {
		for _, kind := range []Kind{Legacy, Loss, Rate} {
			n := start(&ocsv1.Policy{Capacity: wrapperspb.UInt32(600)}, kind, 900)
			expectNear(t, kind.String(), n.Run(10*second).Goodput(), 600, 0.03)
			expectReason(t, n.OCSD.Reports[n.servers[0].Key()], `demand \d+/s( or more)?, capacity 600/s by policy, latency 2\d ms`)
			n.clients[0].SetRate(300)
			n.Run(6 * second)
			expectNothingShed(t, n.Run(5*second))
		}
	})
	t.Run("latency target", func(t *testing.T) {
		n := start(&ocsv1.Policy{LatencyTarget: durationpb.New(35 * ms)}, Legacy, 3000)
		expectServed(t, n.Run(10*second), 40*ms)
	})
	t.Run("largest reduction", func(t *testing.T) {
		n := start(&ocsv1.Policy{MaxReduction: wrapperspb.UInt32(50)}, Rate, 5000)
		got := n.Run(10 * second)
		expectNear(t, "what the client sends", got.SendRate(), 2500, 0.03)
		expectServed(t, got, 120*ms)
		if n.OCSD.Reports[n.servers[0].Key()].GetDivision().GetShares()[0].GetNoncompliant() {
			t.Error("a client that does as it is told is shown as non-compliant")
		}
	})
}

func TestOverloadedBridgeGetsAPeerReport(t *testing.T) {
	for _, kind := range []Kind{Loss, Rate} {
		n := newFleet(*firstSeed, 1, ample)
		b := n.bridges[0]
		b.Capacity = 2000
		key := doic.Key{Type: doic.Peer, Application: App, Name: b.Name}
		c := n.AddClient(kind, 1500)
		expectNothingShed(t, n.Run(5*second))

		c.SetRate(6000)
		n.Run(10 * second)
		expectNear(t, "what reaches the bridge", n.Run(10*second).SendRate(), 1700, 0.12)
		if !n.OCSD.InForce(key) || n.OCSD.InForce(realmKey) {
			t.Errorf("the reports are %v", n.OCSD.Reports)
		}

		c.SetRate(1000)
		n.Run(6 * second)
		expectNothingShed(t, n.Run(5*second))
	}
}
