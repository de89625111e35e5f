package limiter

import (
	"math"
	"time"

	"github.com/ocsd-project/ocsd/internal/overload/turns"
)

// Phones that are refused together retry together. Their requests then come in waves,
// and the server is idle in between. The cure is jitter: during a wave, each held request
// gets an extended wait of a different length. The refusals are thus spread out, and so
// are the retries. Meanwhile the waiting requests keep the server busy.
//
// The backlog with which every overload begins is treated as a wave too.
const (
	// A gap between requests is a pause if it is longer than pauseTime, and the server
	// could have given pauseAnswers in it. Random arrivals above its capacity leave no such gap.
	pauseTime    = 0.1
	pauseAnswers = 12
	// waveMemory is for how long a refusal, and a pause after it, are remembered. It
	// outlasts the period of the waves, which for an attach is the 10 s of timer T3411.
	waveMemory = 12 * time.Second
	// backlogTime is how long the server needs for its part of the first backlog.
	backlogTime = 500 * time.Millisecond
	// waveWait is the longest extended wait. It leaves time for the server's own queue.
	waveWait = 0.85
)

// A waveDetector takes a pause that follows a refusal as the sign of waves.
type waveDetector struct {
	watchUntil time.Duration // the latest refusal, plus waveMemory
	wavesUntil time.Duration // the latest such pause, plus waveMemory
}

func (w *waveDetector) noteRefusal(now time.Duration) { w.watchUntil = now + waveMemory }

// noteArrival takes the gap since the previous request, and the server's answers a second.
func (w *waveDetector) noteArrival(now, gap time.Duration, throughput float64) {
	if now < w.watchUntil && gap.Seconds() > max(pauseTime, pauseAnswers/throughput) {
		w.wavesUntil = now + waveMemory
	}
}

func (w *waveDetector) expectsWaves(now time.Duration) bool { return now < w.wavesUntil }

// extendedWait returns for how long a request that is held now may wait in overload,
// or 0 if the usual wait applies.
func (l *limiter[T]) extendedWait(now time.Duration, rank Rank) seconds {
	// What is held before an overload begins is its first backlog.
	inWave := l.waves.expectsWaves(now) || !l.law.overloaded
	backlogRemains := now < l.backlogUntil
	switch {
	case (inWave || backlogRemains) && l.isPreferred(rank):
		return waveWait
	case inWave:
		return jitteredWait(l.arrivals)
	}
	return 0
}

// jitteredWait returns the wait of the nth request. A third get none, a third get
// waveWait, and the rest lie evenly between. That flattens a wave in the fewest retries.
func jitteredWait(n int64) seconds {
	// The fractions of the multiples of the golden ratio cover 0 to 1 evenly in any run
	// of requests. Cutting n to 16 bits keeps them precise.
	_, fraction := math.Modf(float64(uint16(n)) * math.Phi)
	part := 3*fraction - 1 // from -1 to 2
	return waveWait * clamp(part, 0, 1)
}

// isPreferred reports whether a request should outlast a wave. It should if its
// subscriber is in mid-procedure, or if it competes with looping subscribers that
// would fill the server by themselves.
func (l *limiter[T]) isPreferred(rank Rank) bool {
	if rank == rank.with(turns.UnderWay) {
		return true
	}
	looping := rank.with(turns.Looping)
	return rank < looping && l.demand.byRank[looping].rate > l.law.rate
}
