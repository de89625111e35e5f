package relay

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/sdk"
)

// releaseInterval is how often held requests are looked at while no answer comes.
const releaseInterval = 2 * time.Millisecond

// heldRequests is a link's side of the requests that wait for room at its peer. The SDK
// has the queue. They count towards the link's limits, as those that it has sent do.
type heldRequests struct {
	count, bytes atomic.Int64
	// ticking is set while the timer runs, which it does while any request is held.
	ticking atomic.Bool
	timer   *time.Timer

	// mu guards the worker that sends or refuses them, and so keeps them in order.
	mu     sync.Mutex
	worker worker
}

func (n *neighbour) prepareToHold() {
	n.held.worker.Relay = n.relay
	n.held.timer = time.AfterFunc(time.Hour, n.releaseOnTime)
	n.held.timer.Stop()
}

// hold keeps a request until its next hop has room. It leaves at least half of
// request_timeout for the answer.
func (w *worker) hold(q *request, to *neighbour) {
	q.keep()
	q.heldFor = to
	to.held.count.Add(1)
	to.held.bytes.Add(int64(len(q.Message)))
	q.overload.Hold(w.now, max(q.deadline.Sub(w.now)/2, 1), q)
	// From here q belongs to whoever releases it.
	to.keepTicking()
}

// keepTicking starts the timer if requests are held and it is not running.
func (n *neighbour) keepTicking() {
	if n.held.count.Load() == 0 || n.held.ticking.Load() {
		return
	}
	if n.held.ticking.CompareAndSwap(false, true) {
		n.held.timer.Reset(releaseInterval)
	}
}

func (n *neighbour) releaseOnTime() {
	n.releaseHeld()
	n.held.ticking.Store(false)
	n.keepTicking()
}

// releaseHeld sends the held requests that the peer has room for, and refuses those
// that have waited too long.
func (n *neighbour) releaseHeld() {
	n.withHeld(func(now time.Time) { n.overload.Release(now) })
}

// recallHeld finds another way for the requests that wait for a link that has failed.
func (n *neighbour) recallHeld() { n.withHeld(n.overload.Recall) }

func (n *neighbour) withHeld(release func(now time.Time)) {
	if n.held.count.Load() == 0 {
		return
	}
	n.held.mu.Lock()
	defer n.held.mu.Unlock()
	w := &n.held.worker
	w.begin(time.Now())
	release(w.now)
	w.flush()
}

// Released makes a request an sdk.Waiter. It is called inside withHeld.
func (q *request) Released(_ time.Time, decision sdk.Decision) {
	to := q.heldFor
	q.heldFor = nil
	to.held.count.Add(-1)
	to.held.bytes.Add(-int64(len(q.Message)))
	w := &to.held.worker
	switch {
	case decision.Cause == sdk.CauseNoCandidate:
		if !w.resend(q, to, metrics.Failover) {
			w.refuse(q, peerLost)
		}
	case decision.Refused():
		w.throttle(q, &decision)
	default:
		about := w.describe(q)
		w.forward(q, &about, to, decision.Diverted)
	}
}
