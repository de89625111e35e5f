// Package protect limits the requests in flight to one server, so that the
// server stays busy and its queue stays short.
package protect

import (
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Class says how readily a request is shed.
type Class struct {
	// Priority is as in DRMP (RFC 7944): 0 is the most urgent, 15 the least.
	Priority uint8
	// OverShare marks a request past its client's fair share.
	OverShare bool
}

// Outcome is how a request ended.
type Outcome uint8

// The outcomes of a request.
const (
	Answered Outcome = iota
	Busy             // answered with 3004
	TimedOut
	Lost // the link closed, which says nothing about load
)

// Gate is the limiter for one next hop and application. The zero value is
// ready, and it is safe for concurrent use. Times are on any monotonic scale.
type Gate struct {
	inFlight, limit, limited, sent atomic.Int64

	mu                        sync.Mutex
	target, baseline, latency time.Duration
	answered, busy, timedOut  uint64
}

// Admit reports whether a request may be sent now, and if so takes a slot.
func (g *Gate) Admit(now time.Duration, _ Class) bool {
	if limit := g.limit.Load(); limit > 0 && g.inFlight.Load() >= limit {
		g.limited.Add(1)
		return false
	}
	g.Force(now)
	return true
}

// Force takes a slot whatever the limit.
func (g *Gate) Force(time.Duration) {
	g.inFlight.Add(1)
	g.sent.Add(1)
}

// Done frees a slot. sentAt is the time that was given to Admit or Force.
func (g *Gate) Done(now, sentAt time.Duration, outcome Outcome) {
	inFlight := g.inFlight.Add(-1)
	g.mu.Lock()
	defer g.mu.Unlock()
	switch outcome {
	case Busy:
		g.busy++
	case TimedOut:
		g.timedOut++
	case Answered:
		latency := now - sentAt
		g.answered++
		g.latency += latency
		if g.baseline == 0 || latency < g.baseline {
			g.baseline = latency
		}
		if latency > max(g.target, g.baseline+100*time.Millisecond) {
			g.limit.Store(max(inFlight, 4))
		} else if g.limit.Load() > 0 {
			g.limit.Add(1)
		}
	}
}

// SetLatencyTarget sets the latency above which the server counts as
// overloaded. With 0 the gate derives it from the latency without a queue.
func (g *Gate) SetLatencyTarget(d time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.target = d
}

// Measure fills in the counts since the last call, and the gate's state.
func (g *Gate) Measure(_ time.Duration, load *ocsv1.ServerLoad) {
	g.mu.Lock()
	defer g.mu.Unlock()
	load.Sent, load.Limited = uint64(g.sent.Swap(0)), uint64(g.limited.Swap(0))
	load.Answered, load.Busy, load.TimedOut = g.answered, g.busy, g.timedOut
	load.Latency = durationpb.New(g.latency / time.Duration(max(g.answered, 1)))
	load.Baseline = durationpb.New(g.baseline)
	load.Limit, load.InFlight = float64(g.limit.Load()), uint32(g.inFlight.Load())
	g.answered, g.busy, g.timedOut, g.latency = 0, 0, 0, 0
}
