package limiter

import (
	"math"
	"time"

	"github.com/ocsd-project/ocsd/internal/overload/turns"
)

// Phones that are refused together retry together, and between their waves the server
// is idle. So in a wave each request gets a wait of its own. It feeds the server
// meanwhile if nothing newer comes, and its refusal takes it out of step with the others.
const (
	// Requests have paused if none has come for pauseTime, in which the server could
	// have given pauseAnswers. Random arrivals above its capacity never do.
	pauseTime    = 0.1
	pauseAnswers = 12
	// waveMemory is for how long a refusal, and a pause after it, are remembered. It
	// outlasts the period of the waves, which for an attach is the 10 s of timer T3411.
	waveMemory = 12 * time.Second
	// An overload begins with a backlog, which is a wave too. The server's part of it
	// has cleared in backlogTime, which the preferred requests must outlast.
	backlogTime = 500 * time.Millisecond
	// waveWait is the longest wait in a wave. It leaves time for the server's own queue.
	waveWait = 0.85
)

// waves tells whether requests come in waves.
type waves struct {
	// A pause before watchUntil means that there are waves.
	watchUntil time.Duration
	// until is when no more are expected, and backlogUntil when the first has cleared.
	until, backlogUntil time.Duration
}

func (w *waves) refuse(now time.Duration) { w.watchUntil = now + waveMemory }

// arrive takes the time since the last request.
func (w *waves) arrive(now, pause time.Duration, throughput float64) {
	if now < w.watchUntil && pause.Seconds() > max(pauseTime, pauseAnswers/throughput) {
		w.until = now + waveMemory
	}
}

// ownWait returns the wait of a request that is being held, or 0 if there is no wave.
func (l *limiter[T]) ownWait(now time.Duration, rank Rank) seconds {
	if !l.law.overloaded {
		l.waves.backlogUntil = now + backlogTime
	}
	inWave := now < l.waves.until || !l.law.overloaded
	switch {
	case (inWave || now < l.waves.backlogUntil) && l.isPreferred(rank):
		return waveWait
	case !inWave:
		return 0
	}
	// Multiples of the golden ratio spread any run of requests evenly. A third get no
	// wait and a third the longest, which evens a wave out in the fewest retries.
	_, part := math.Modf(float64(uint16(l.arrivals)) * math.Phi)
	return waveWait * min(max(3*part-1, 0), 1)
}

// isPreferred reports whether a rank's standing goes before another that is on offer.
func (l *limiter[T]) isPreferred(rank Rank) bool {
	loops := rank.with(turns.Looping)
	return rank == rank.with(turns.UnderWay) || rank < loops && l.mix.offered[loops].rate > l.law.rate
}

// passOver goes past the oldest requests that have waits of their own, so that they
// hold up neither the refusal of others nor newer requests.
func (l *limiter[T]) passOver(now time.Duration) {
	for r := l.queue.oldest; (now-r.looked).Seconds() > shortWait && !l.expired(now, r); r = l.queue.oldest {
		r.looked = now
		l.queue.renew(r, (now-r.since).Seconds() > l.usualWait(r.Rank))
	}
}
