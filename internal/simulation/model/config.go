// Package model is the queueing behaviour of a server, without I/O or a
// clock, so that the simulation and ocssim put the same server under load.
//
// A request passes two stages. The workers (workers.go) hold it while it waits and is
// served, in one queue, a queue each, or by time-sharing. An [Agenda] then holds it for
// the fixed delay. The caller drives time: it calls Arrive for each request, and Depart
// at the time that Next gives.
package model

import "time"

// Config describes a server. A request waits for a worker, is worked on, and
// leaves after a fixed delay. The zero value of each field but Capacity leaves its
// part out.
type Config struct {
	// Capacity is in requests a second, and must be above 0.
	Capacity float64
	// Latency is the mean latency without a queue. It is never less than the
	// service time, Workers/Capacity; the rest is the fixed delay.
	Latency time.Duration
	// Workers serve requests side by side. 0 is as many as Latency allows.
	Workers int
	// Spread is the sigma of log-normal service times. 0 makes them constant;
	// 1 is a heavy tail, whose 99th percentile is six times the mean.
	Spread float64

	// Sharded gives each worker a queue of its own. A request goes to any one of them.
	Sharded bool
	// TimeSharing starts every request at once, and divides the workers among them.
	TimeSharing bool
	// Slowdown is the number of waiting requests at which service takes twice as long.
	Slowdown int

	// QueueLimit is how many requests may wait.
	QueueLimit int
	// WhenFull is what becomes of the others: Dropped, Busy or Failed.
	WhenFull Outcome
	// RefusalCost is the work that each of those takes, as a part of a request's.
	RefusalCost float64

	// Instant is the share of the requests that need no worker, as for an unknown subscriber.
	Instant float64
	// Errors is the share of the requests that fail whatever the load.
	Errors float64
	// ThirdParty is the share of the requests that also wait for another system,
	// for ThirdPartyDelay. They hold no worker meanwhile.
	ThirdParty      float64
	ThirdPartyDelay time.Duration
	// Batch sends the answers together at this interval, as a group commit does.
	Batch time.Duration
	// Pause stops the workers at the end of each PauseInterval, as a garbage collector does.
	Pause, PauseInterval time.Duration
}

// An Outcome is how a server ends a request.
type Outcome uint8

// The outcomes of a request.
const (
	Dropped Outcome = iota // It gets no answer.
	Busy                   // It gets 3004.
	Failed                 // It gets 5012.
	Instant                // It gets the application's own verdict, which took no work.
	Served
)

// Succeeded reports whether the application dealt with the request, with or without work.
func (o Outcome) Succeeded() bool { return o == Instant || o == Served }
