// Package limiter keeps an overloaded server busy and its queue short, with no
// capacity configured. docs/protection.md explains the method.
//
// A Hop has a limiter for each destination and command that goes to one next hop. A
// limiter has a law, which sets a window of requests in flight from what the answers
// show, and a queue, in which the excess waits briefly in the order of its ranks.
// Limiters that share a bottleneck see the same queue at the server, and that is all
// that joins them, in one bridge or in many.
//
// The package does no I/O and has no clock. Times are on any monotonic scale; probes
// are aligned among bridges if that scale follows the time of day.
package limiter

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

// A Key names the requests that one limiter looks after.
type Key struct {
	// Target is the next hop, or a host or realm behind it.
	Target  doic.Key
	Command uint32
}

// A Request is one request's state in a Hop. The caller sets the exported fields
// before Admit. It must not be copied or changed while it is held.
type Request[T any] struct {
	// Value is for the caller, to know the request by when Release returns it.
	Value T
	Key   Key
	Rank  Rank
	// Order decides among requests of one rank in overload: the lowest is served first.
	Order uint32
	// MaxWait, if not 0, shortens the time for which the request may be held.
	MaxWait time.Duration

	limiter *limiter[T]
	// since is when it was held, and then when it was sent.
	since  time.Duration
	flight uint64

	// While it is held:
	arrival int64
	// ownWait may be longer than the usual wait, past which the request is overdue.
	ownWait      seconds
	overdue      bool
	looked       time.Duration // when it last became the newest
	index        int
	older, newer *Request[T]
}

// A Mode says what the caller can do with a request that the window has no room for.
type Mode uint8

// The modes of Admit.
const (
	CanHold    Mode = iota
	CannotHold      // It would refuse it, so a burst is let through to wait at the server.
	SendAnyway      // It only observes.
)

// A Verdict is the answer of Admit.
type Verdict uint8

// The verdicts. Done must follow Sent, and in the mode SendAnyway every verdict.
const (
	Sent Verdict = iota
	// Brief means that the window is full, but the server is not known to be.
	Brief
	// Congested means that the server has a queue, and another one would be better.
	Congested
	// Overloaded means that the limiter is turning requests away.
	Overloaded
)

// An Outcome is how a request that was sent ended.
type Outcome uint8

// The outcomes of a request.
const (
	Answered Outcome = iota // with a success, or the application's own verdict
	Busy                    // with 3004
	Declined                // with 5012 or another protocol error
	TimedOut
	Lost // Its link closed, which says nothing about load.
)
