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
	since time.Duration
	// flight is its id among the law's flights, once it is sent.
	flight uint64

	// The rest belongs to the limiter's queue, and is valid while the request is held.

	// sequence decides among requests that are otherwise equal: the lowest is served first.
	sequence int64
	// extendedWait may be longer than the usual wait. Past the usual wait the request is
	// overdue, and is served only if no other of its rank is there.
	extendedWait seconds
	overdue      bool
	listedAt     time.Duration // when it last became the newest in the list by age
	index        int           // in the heap
	older, newer *Request[T]
}

// A Mode says what the caller can do with a request that the window has no room for.
type Mode uint8

// The modes of Admit.
const (
	CanHold    Mode = iota // The caller can call Hold.
	CannotHold             // The caller would refuse the request, so a burst is let through to wait at the server.
	SendAnyway             // The caller only observes.
)

// A Verdict is the answer of Admit.
type Verdict uint8

// The verdicts. Done must follow Sent, and in the mode SendAnyway every verdict.
const (
	// Sent means that the request has a place in the window.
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
