package virtual

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

// hss can complete 125 IMS registrations a second, or 250 attaches.
var hss = model.Config{Capacity: 500, Latency: 10 * ms}

// population begins a procedure at a rate, for a time, and never retries.
func population(t *testing.T, procedure string, rate int, length time.Duration) phones.Config {
	procedures, err := phones.ParseProcedures(procedure)
	if err != nil {
		t.Fatal(err)
	}
	return phones.Config{Phones: rate * int(length/second), Procedures: procedures, Spread: length, Deadline: Deadline}
}

func addPhones(t *testing.T, n *Network, kind Kind, config phones.Config) *Phones {
	p, err := n.AddPhones(kind, config)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// completions returns how many phones a second get back in a storm of 23 s, after its onset.
func completions(t *testing.T, n *Network, kind Kind, procedure string, rate int, prepare ...func(*Phones)) float64 {
	const onset, measured = 3 * second, 20 * second
	p := addPhones(t, n, kind, population(t, procedure, rate, onset+measured))
	for _, f := range prepare {
		f(p)
	}
	before := p.Run(onset, nil).Back
	return float64(p.Run(measured, nil).Back-before) / measured.Seconds()
}

func eachFleet(t *testing.T, test func(t *testing.T, bridges int)) {
	for _, bridges := range []int{1, 3} {
		t.Run(fmt.Sprint(bridges, " bridges"), func(t *testing.T) { test(t, bridges) })
	}
}

func expectPercent(t *testing.T, what string, got, of, least float64) {
	t.Helper()
	if t.Logf("%s: %.1f%%", what, 100*got/of); !(100*got/of >= least) {
		t.Errorf("want %g%%", least)
	}
}

func TestRegistrationsCompleteInAStorm(t *testing.T) {
	eachFleet(t, func(t *testing.T, bridges int) {
		var sum float64
		const runs = 3
		for i := range uint64(runs) {
			sum += completions(t, newFleet(*firstSeed*runs+i, bridges, hss), Legacy, "ims", 1250)
		}
		expectPercent(t, "registered, of the most possible", sum/runs, 125, 95)
	})
}

func TestProgramThatCannotHoldCompletesProceduresToo(t *testing.T) {
	n := newFleet(*firstSeed, 1, hss)
	n.bridges[0].NeverHolds = true
	expectPercent(t, "registered, of the most possible", completions(t, n, Legacy, "ims", 1250), 125, 95)
}

func TestProceduresCompleteUnderARate(t *testing.T) {
	eachFleet(t, func(t *testing.T, bridges int) {
		n := newFleet(*firstSeed, bridges, ample)
		n.OCSD.SetRate(doic.Key{Type: doic.Realm, Application: doic.SWx, Name: Realm}, 500)
		expectPercent(t, "registered, of the most possible", completions(t, n, Legacy, "wifi", 2500), 250, 95)
	})
}

func TestPhonesAreBackInNearlyTheLeastTime(t *testing.T) {
	// Phones that begin in the same instant leave the server idle until their first retry.
	for spread, most := range map[time.Duration]float64{2 * second: 1.1, 0: 1.2} {
		config := population(t, "ims", 2500, second)
		config.Spread, config.Retry = spread, 2*second
		got := addPhones(t, newFleet(*firstSeed, 1, hss), Legacy, config).Run(time.Minute, nil)
		times := got.Most / config.Least(0.95, hss.Capacity).Seconds()
		if t.Logf("begun over %v: %.3f times the least. %s", spread, times, got.Summary()); times > most || got.All == 0 {
			t.Errorf("want %g times", most)
		}
	}
}

func TestAuthenticatedPhonesRegisterUnderAPercentage(t *testing.T) {
	eachFleet(t, func(t *testing.T, bridges int) {
		n := newFleet(*firstSeed, bridges, ample)
		n.OCSD.SetReduction(doic.Key{Type: doic.Realm, Application: doic.SWx, Name: Realm}, 50)
		n.Run(second)
		got := addPhones(t, n, Legacy, population(t, "wifi", 500, 20*second)).Run(time.Minute, nil)
		expectPercent(t, "registered, of those authenticated", float64(got.Back), float64(got.Passed[0]), 99)
		if refused := float64(got.Refused) / float64(got.Sent); math.Abs(refused-0.5) > 0.003 {
			t.Errorf("%.4f of the requests were refused", refused)
		}
	})
}

func TestLoopingPhoneCrowdsOutNobody(t *testing.T) {
	eachFleet(t, func(t *testing.T, bridges int) {
		n := newFleet(*firstSeed, bridges, hss)
		loop := n.AddClient(Legacy, 4000)
		loop.Command, loop.Subscriber = wire.CmdAuthenticationInformation, []byte("001010000000001")
		got := addPhones(t, n, Legacy, population(t, "attach", 100, 10*second)).Run(time.Minute, nil)
		expectPercent(t, "others attached", float64(got.Back), float64(got.Phones), 99)
	})
}

func TestEmergencySessionsOpenInAStorm(t *testing.T) {
	eachFleet(t, func(t *testing.T, bridges int) {
		n := newFleet(*firstSeed, bridges, hss)
		addPhones(t, n, Legacy, population(t, "ccr-i", 5000, 11*second))
		calls := addPhones(t, n, Legacy, population(t, "ccr-i", 100, 10*second))
		calls.Emergency = true
		got := calls.Run(time.Minute, nil)
		expectPercent(t, "served", float64(got.Back), float64(got.Phones), 99.9)
	})
}

func TestLaterServerIsTheBottleneck(t *testing.T) {
	eachFleet(t, func(t *testing.T, bridges int) {
		pcrf := model.Config{Capacity: 100, Latency: 10 * ms}
		n := newFleet(*firstSeed, bridges, hss, pcrf)
		got := completions(t, n, Legacy, "air+ulr+ccr-i", 1000, func(p *Phones) {
			p.Hosts = map[doic.Application]*Server{doic.S6a: n.servers[0], doic.Gx: n.servers[1]}
		})
		expectPercent(t, "completed, of what the PCRF allows", got, pcrf.Capacity, 95)
	})
}

// New phones keep the storm up, so nobody gets in because the others are done.
func TestEveryPhoneGetsItsTurn(t *testing.T) {
	const rotation = 140 * second
	n := newFleet(*firstSeed, 1, model.Config{Capacity: 100, Latency: 10 * ms})
	addPhones(t, n, Legacy, population(t, "attach", 400, rotation+10*second))
	n.Run(5 * second)
	config := population(t, "attach", 100, second)
	config.Retry = 2 * second
	if got := addPhones(t, n, Legacy, config).Run(rotation, nil); got.Back < got.Phones {
		t.Error(got.Summary())
	}
}

func TestClientThatShedsAtRandom(t *testing.T) {
	for _, kind := range []Kind{Loss, Rate} {
		own := completions(t, newFleet(*firstSeed, 1, hss), kind, "ims", 1250)
		expectPercent(t, fmt.Sprint("registered behind an SDK client for ", kind), own, 125, 95)
		random := completions(t, newFleet(*firstSeed, 1, hss), kind, "ims", 1250, func(p *Phones) { p.Client.ShedsAtRandom = true })
		// The manual advises send_reports: false for such a client.
		if t.Logf("behind one that sheds at random: %.1f%%", 100*random/125); random > own*2/3 {
			t.Error("to shed at random costs less than the manual says")
		}
	}
}

func TestMillionPhones(t *testing.T) {
	config := population(t, "attach", 100_000, 10*second)
	config.Retry = 10 * second // timer T3411
	r := Recovery{Seed: *firstSeed, Phones: config, Bridges: 3, Capacity: 40_000, Latency: 10 * ms}
	p, err := r.Start()
	if err != nil {
		t.Fatal(err)
	}
	got := p.Run(2*time.Minute, nil)
	// The last phones may have been refused just before there was room.
	most := config.Least(0.95, r.Capacity) + config.Retry
	if t.Log(got.Summary()); got.Most > most.Seconds() || got.All == 0 {
		t.Errorf("want 95%% within %v", most)
	}
}

func TestRecoveryNamesWhatIsWrong(t *testing.T) {
	for want, spoil := range map[string]func(*Recovery){
		"bridges":  func(r *Recovery) { r.Bridges = 0 },
		"capacity": func(r *Recovery) { r.Capacity = math.NaN() },
		"latency":  func(r *Recovery) { r.Latency = time.Hour },
		"phones":   func(r *Recovery) { r.Phones.Phones = -1 },
	} {
		r := Recovery{Phones: population(t, "ims", 1, second), Bridges: 1, Capacity: 500}
		spoil(&r)
		if _, err := r.Start(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about the %s", err, want)
		}
	}
}
