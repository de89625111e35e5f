// Package watchdog is the transport failure algorithm of RFC 3539 section 3.4
// and appendix A, for one connection. It does no I/O and reads no clock.
package watchdog

import "time"

// A State is the health of a connection.
type State uint8

// The states of RFC 3539 that a connection can be in.
const (
	Okay State = iota
	Suspect
	Reopen
	Down
)

const (
	maxJitter = 2 * time.Second
	// The answers that a reopened connection must give before it is used.
	answersToReopen = 3
)

// A Watchdog takes events and says when to send a DWR. After each event the
// caller acts on State: fail over on Suspect, close on Down. It is not safe for concurrent use.
type Watchdog struct {
	State State

	interval time.Duration
	random   func() float64
	since    time.Time     // when the timer was set
	wait     time.Duration // the interval with jitter
	pending  bool          // a DWR awaits its answer
	answers  int           // NumDWA of the RFC: DWAs in a row in REOPEN, or -1 after one was missed
}

// Start is the event "connection up". reopened says that the peer's previous
// connection failed. random returns numbers from 0 to 1.
func Start(now time.Time, interval time.Duration, reopened bool, random func() float64) (w Watchdog, send bool) {
	w = Watchdog{interval: interval, random: random}
	w.setTimer(now)
	if reopened { // DOWN, connection up
		w.State = Reopen
		w.pending = true
	}
	return w, reopened
}

// Received is the event "receive non-DWA".
func (w *Watchdog) Received(now time.Time) {
	if w.State == Okay || w.State == Suspect { // OKAY: SetWatchdog; SUSPECT: Failback
		w.State = Okay
		w.since = now
	}
}

// Answered is the event "receive DWA".
func (w *Watchdog) Answered(now time.Time) (send bool) {
	expected := w.pending
	w.pending = false
	if w.State != Reopen { // OKAY or SUSPECT, receive DWA: as any message
		w.Received(now)
		return false
	}
	if !expected {
		return false
	}
	w.setTimer(now)
	w.answers++
	if w.answers == answersToReopen { // REOPEN, NumDWA == 2
		w.State = Okay
		return false
	}
	// REOPEN, NumDWA < 2. The RFC lets the timer run out first, which would keep
	// a restarted server idle for a minute.
	w.pending = true
	return true
}

// Tick is the event "timer expires", if it has.
func (w *Watchdog) Tick(now time.Time) (send bool) {
	if now.Sub(w.since) < w.wait {
		return false
	}
	w.setTimer(now)
	switch {
	case w.State == Okay && !w.pending: // OKAY, not pending: SendWatchdog
		w.pending = true
		return true
	case w.State == Okay: // OKAY, pending: Failover
		w.State = Suspect
	case w.State == Reopen && w.answers >= 0: // REOPEN, pending, NumDWA >= 0
		w.answers = -1
	default: // SUSPECT, or REOPEN with NumDWA < 0: CloseConnection
		w.State = Down
	}
	return false
}

func (w *Watchdog) setTimer(now time.Time) {
	jitter := min(maxJitter, w.interval/3)
	w.since = now
	w.wait = w.interval + time.Duration((2*w.random()-1)*float64(jitter))
}
