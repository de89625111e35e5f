package virtual

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// Where a kind of server puts a target out of reach, these say how close we must
// come. docs/protection.md gives the reasons.

// An ideal is what one limiter gets from a server if it knows the best limit from
// the start: the lowest that reaches the target for goodput, or else the most.
type ideal struct {
	goodput float64
	delay   time.Duration // p99 above unloaded
}

var ideals sync.Map // by setup

func (s setup) ideal() (best ideal) {
	if known, ok := ideals.Load(s); ok {
		return known.(ideal)
	}
	busy := s.capacity * s.latency.Seconds()
	for limit := max(1, 0.9*busy); limit < 1.2*busy+30 && best.goodput < 95; limit += max(1, busy/50) {
		if got := s.underLimit(int(limit)); got.goodput > best.goodput {
			best = got
		}
	}
	ideals.Store(s, best)
	return best
}

// underLimit offers what clients send under a report, or else twice the capacity.
func (s setup) underLimit(limit int) ideal {
	load := 1.2
	if s.clients == "legacy" {
		load = 2
	}
	s.overload = map[bool]string{true: "slows", false: "queues"}[s.overload == "slows"]
	random := rand.New(rand.NewPCG(1, 0))
	server := model.NewServer[time.Duration](s.config(), random)
	length := max(20*second, time.Duration(20_000/s.capacity*float64(second)))
	got, inFlight := stretch{able: s.capacity * length.Seconds()}, 0
	for now := time.Duration(0); now < length; now += time.Duration(random.ExpFloat64() / load / s.capacity * float64(second)) {
		for at, ok := server.Next(); ok && at <= now; at, ok = server.Next() {
			if sent, _, left := server.Depart(at); left {
				inFlight--
				got.answered(at - sent)
			}
		}
		if inFlight < limit && server.Arrive(now, now) {
			inFlight++
		}
	}
	got.started, got.size = server.Effort()
	return ideal{got.goodput(), got.P99() - s.unloadedP99()}
}

// leastGoodput is the target, or five points below the ideal where that barely has it.
func (s setup) leastGoodput() float64 {
	if best := s.ideal(); best.goodput < 95 || best.delay > 50*ms || s.unloadedP99() > Deadline {
		return min(best.goodput, 95) - 5
	}
	return 95
}

// mostDelay is the target, or twice the ideal.
func (s setup) mostDelay() float64 { return max(100, 2*float64(s.ideal().delay/ms)) }

// settling is how long after a step to 10x the backlog may last. No answer shows a
// queue sooner than one latency after the step, and by then the server holds ten
// latencies of work.
func (s setup) settling() time.Duration {
	var backlog float64
	if s.overload == "queues" || s.overload == "slows" {
		backlog = 10*(1.25*s.latency.Seconds()+0.05) + 40*float64(s.bridges)/s.capacity
	}
	if s.overload == "slows" {
		backlog += backlog * backlog / 4
	}
	return max(2*second, time.Duration(backlog*float64(second))+2*s.latency)
}

// shortfalls are the usual setups that miss even their bound, and how far they may.
// They count as misses in the table. docs/performance.md tells of them.
var shortfalls = map[string]map[string]float64{
	"100,20ms,one,heavy,drops,legacy,3": {
		"2x, 5x and 10x load: p99 above unloaded, ms":                 280,
		"Step from 0.5x to 10x: p99 above unloaded, ms":               280,
		"Cold start into 10x: p99 above unloaded, ms":                 280,
		"Capacity returns, after 3 s: p99 above unloaded, ms":         350,
		"Storm ends: reports that begin again":                        1,
		"Beside a cheat or a legacy client: the honest one's part, %": 42,
	},
	"500,200ms,one,constant,queues,loss,3": {
		"Capacity halves, after 3 s: p99 above unloaded, ms":  160,
		"Capacity returns, after 3 s: p99 above unloaded, ms": 160,
		"Capacity returns, after 3 s: goodput, %":             90,
	},
	"2000,200ms,many,constant,slows,rate,3": {"Capacity halves, after 3 s: p99 above unloaded, ms": 160},
}
