// Package limiter keeps an overloaded server busy and its queue short, with no
// capacity configured. docs/protection.md explains the method.
//
// A Gate is open until its onset sees a queue run away. A governor then limits
// the requests in flight and their pace, until it has not been needed for a
// while.
package limiter

import (
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Outcome is how a request ended.
type Outcome uint8

// The outcomes of a request.
const (
	Answered Outcome = iota
	Busy             // answered with 3004
	Declined         // answered with an error that takes no work, so its latency says nothing
	TimedOut
	Lost // the link closed, which says nothing about load
)

// Gate is the limiter for one next hop and application. The zero value is
// ready, and it is safe for concurrent use. Times are on any monotonic scale
// that starts at or after zero.
type Gate struct {
	// Admit uses these without the lock.
	flight  flight
	door    door
	offered [ranks]atomic.Uint64
	refused atomic.Uint64
	forced  atomic.Uint64
	ticked  atomic.Int64 // the slice of time in which Admit last ran tick

	mu       sync.Mutex
	round    round
	server   estimate
	onset    onset
	backlog  onset // the run that made it engage
	engaged  time.Duration
	governor governor
	mix      mix
	total    totals
	measured totals // total, at the last Measure
	refusals uint64 // refused, at the end of the last round
}

// totals count from the gate's first use.
type totals struct {
	sent, limited, answered, busy, timedOut uint64
	latency                                 time.Duration
}

// Admit reports whether a request may be sent now, and if so takes a slot.
func (g *Gate) Admit(now time.Duration, class Class) bool {
	if s := sliceOf(now); g.ticked.Load() < s && g.mu.TryLock() {
		g.ticked.Store(s)
		g.tick(now)
		g.mu.Unlock()
	}
	rank := class.rank()
	g.offered[rank].Add(1)
	if !g.door.admit(now, rank, g.flight.count.Load()) {
		g.refused.Add(1)
		return false
	}
	g.flight.add(now)
	return true
}

// Limiting reports whether the gate takes its server to be overloaded.
func (g *Gate) Limiting() bool { return g.door.limit.Load() != 0 }

// Force takes a slot whatever the limit.
func (g *Gate) Force(now time.Duration) {
	g.forced.Add(1)
	g.flight.add(now)
}

// Done frees a slot. sentAt is the time that was given to Admit or Force.
func (g *Gate) Done(now, sentAt time.Duration, outcome Outcome) {
	g.mu.Lock()
	defer g.mu.Unlock()
	held := g.flight.remove(sentAt)
	switch outcome {
	case Answered:
		g.total.answered++
		g.total.latency += now - sentAt
		g.answered(now, sentAt)
	case Declined:
		g.total.answered++
		g.total.latency += now - sentAt
	case Busy:
		g.total.busy++
		g.round.failed++
	case TimedOut:
		g.total.timedOut++
		if held {
			g.round.failed++
		}
	}
	if g.round.complete(now, g.server.baseline) {
		g.endRound(now)
	}
}

func (g *Gate) answered(now, sentAt time.Duration) {
	latency, fresh := max(now-sentAt, 1).Seconds(), sentAt >= g.round.start
	inFlight := float64(g.flight.count.Load())
	g.round.failed += g.flight.overtake(now, sentAt, duration(g.server.disorder()))
	g.round.count(inFlight + 1)
	g.server.answered(now, latency)
	g.governor.check.answered(now, sentAt, latency, &g.server)
	switch governor := &g.governor; {
	case !governor.active:
		g.round.time(now, latency, g.server.jitter)
		if g.onset.growing(now, latency, inFlight, &g.server) {
			g.engage(now, g.onset.rate(now))
		}
	case governor.draining && sentAt >= g.engaged:
		g.endDrain(now, latency)
	case governor.draining:
		governor.drain(g.backlog.add(now, &g.server), &g.server)
		g.publish()
	case fresh:
		g.round.time(now, latency, g.server.jitter)
	}
}

// endDrain is called for the first answer to a request that went in behind the
// backlog. What is left of that was dropped, or is about to be answered.
func (g *Gate) endDrain(now time.Duration, latency float64) {
	g.flight.writeOff(sliceOf(g.engaged) + 1)
	g.round = round{start: now}
	g.server.setBaseline(now, min(g.server.baseline, latency))
	g.governor.refill(now, &g.server)
	g.publish()
}

// tick does what cannot wait for an answer, because none may come.
func (g *Gate) tick(now time.Duration) {
	if g.round.stale(now, g.server.baseline) {
		g.endRound(now)
	}
	if g.governor.active {
		g.door.pause(now, g.governor.jointPause(now, &g.server))
		return
	}
	silence, inFlight := g.flight.unansweredFor(now).Seconds(), float64(g.flight.count.Load())
	if g.server.stalled(silence, inFlight) || g.onset.soaring(now, silence, inFlight, &g.server) {
		g.engage(now, g.server.rate)
	}
}

func (g *Gate) engage(now time.Duration, rate float64) {
	g.backlog, g.onset, g.engaged = g.onset, onset{}, now
	g.round = round{start: now}
	g.governor.engage(now, rate, &g.server)
	g.publish()
}

func (g *Gate) endRound(now time.Duration) {
	refusals := g.refused.Load()
	s := g.round.end(now)
	s.refused, g.refusals = float64(refusals-g.refusals), refusals
	g.mix.update(&g.offered, s.refused)
	g.flight.forgetReordering(s.length)
	governor := &g.governor
	if governor.needed(s, &g.server) {
		governor.lastNeeded, governor.neededAt = now, g.server.rate
	}
	switch {
	case !governor.active:
		if g.server.update(s, false); g.server.overwhelmed(s) {
			g.engage(now, s.rate)
		}
	case governor.spent(now, &g.server):
		governor.active = false
	case !governor.draining:
		g.server.update(s, true)
		g.door.pause(now, governor.steer(s, g.mix.marginal() >= overShare, &g.server))
	}
	g.publish()
}

func (g *Gate) publish() {
	g.door.set(&g.governor, &g.server, g.mix.marginal(), float64(g.flight.count.Load()))
}

// Advise passes on what ocsd knows of the server: the latency above which it counts
// as overloaded, and the rate of its automatic report. Either may be 0.
func (g *Gate) Advise(latencyTarget time.Duration, fleetRate float64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.server.latencyTarget, g.server.fleetRate = latencyTarget.Seconds(), fleetRate
}

// Measure fills in the counts since the last call, and the gate's state.
func (g *Gate) Measure(now time.Duration, load *ocsv1.ServerLoad) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.round.stale(now, g.server.baseline) {
		g.endRound(now)
	}
	g.total.limited = g.refused.Load()
	sent := g.forced.Load() - g.total.limited
	for rank := range g.offered {
		sent += g.offered[rank].Load()
	}
	g.total.sent = max(g.total.sent, sent) // A refusal in progress counts as sent.

	total, last := g.total, g.measured
	g.measured = total
	load.Sent = total.sent - last.sent
	load.Limited = total.limited - last.limited
	load.Answered = total.answered - last.answered
	load.Busy = total.busy - last.busy
	load.TimedOut = total.timedOut - last.timedOut
	load.Latency = durationpb.New((total.latency - last.latency) / time.Duration(max(load.Answered, 1)))
	load.Baseline = durationpb.New(duration(g.server.baseline))
	load.Limit = float64(g.door.limit.Load())
	load.InFlight = uint32(max(0, g.flight.count.Load()))
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }
