package judge

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// A reference is what a pool can do.
type reference struct {
	// window is the fixed number of requests in flight that gives the most goodput.
	window  int
	goodput float64
	// inTime is the share of an idle server's answers that meet the deadline.
	inTime      float64
	unloadedP99 time.Duration
}

const (
	// referenceAnswers and the two lengths keep the luck in a reference near half a percent.
	referenceAnswers                    = 10_000
	shortestReference, longestReference = 2 * time.Second, time.Minute
	// refusalWait keeps a full server's refusals from following each other in no time.
	refusalWait = 100 * ms
	// windowStep is the ratio between the windows that are tried.
	windowStep = 1.3
	// worthwhile is the gain for which a larger window is preferred.
	worthwhile = 1.002
)

// findReference tries every window from the number of workers to twice the deadline's
// worth of requests. Each always has a request waiting, as in the heaviest storm.
func findReference(c model.Config) reference {
	var best reference
	best.inTime, best.unloadedP99 = unloaded(c)
	// Past this goodput, no larger window could gain enough to be preferred.
	full := offered(c) * (1 - c.Instant) * (1 - c.Errors) * best.inTime / worthwhile
	largest := 2 * offered(c) * deadline.Seconds()
	for window := float64(c.Workers); window < largest; window = math.Ceil(window * windowStep) {
		got := underWindow(c, int(window))
		if got.goodput() > worthwhile*best.goodput {
			best.window = int(window)
			best.goodput = got.goodput()
		}
		collapsed := got.goodput() < best.goodput/2
		if best.goodput > full || collapsed {
			break
		}
	}
	return best
}

// underWindow measures a server that always has the same number of requests in flight.
func underWindow(c model.Config, window int) tally {
	length := time.Duration(referenceAnswers / c.Capacity * float64(time.Second))
	length = min(max(length, shortestReference), longestReference)
	if c.Pause > 0 {
		length = max(c.PauseInterval, length.Round(c.PauseInterval))
	}
	// Whatever a third party holds has begun to come back by the start.
	start := deadline + c.ThirdPartyDelay
	server := model.NewServer[time.Duration](c, rand.New(rand.NewPCG(1, 1)))
	var laterSends model.Agenda[struct{}]
	send := func(now time.Duration) {
		if !server.Arrive(now, now) {
			laterSends.Add(now+deadline, struct{}{})
		}
	}
	// The first requests are spread out, or they would go round as one clump.
	for i := range window {
		laterSends.Add(time.Duration(i)*deadline/2/time.Duration(window), struct{}{})
	}
	got := tally{length: length}
	measuring := false
	for {
		now, busy := server.Next()
		if at, ok := laterSends.Next(); ok && (!busy || at < now) {
			laterSends.Take(at)
			send(at)
			continue
		}
		if now >= start+length {
			got.started, got.size = server.Effort()
			return got
		}
		if !measuring && now >= start {
			measuring = true
			server.Effort() // Discard that of the warm-up.
		}
		sent, outcome, ok := server.Depart(now)
		queueFull := c.QueueLimit > 0 && server.Waiting() >= c.QueueLimit
		switch {
		case !ok: // The request has only moved on from the workers to the fixed delay.
		case queueFull && !outcome.Succeeded():
			laterSends.Add(now+refusalWait, struct{}{})
		default:
			if measuring && outcome == model.Served {
				got.serve(now - sent)
			}
			send(now)
		}
	}
}

// unloaded sends requests one at a time.
func unloaded(c model.Config) (inTime float64, p99 time.Duration) {
	c.Instant = 0
	c.Errors = 0
	random := rand.New(rand.NewPCG(1, 1))
	server := model.NewServer[struct{}](c, random)
	var got tally
	var now time.Duration
	for range referenceAnswers {
		sent := now + time.Duration(random.Int64N(int64(time.Second)))
		server.Arrive(sent, struct{}{})
		for done := false; !done; {
			now, _ = server.Next()
			_, _, done = server.Depart(now)
		}
		got.serve(now - sent)
	}
	return float64(got.good) / referenceAnswers, got.p99()
}
