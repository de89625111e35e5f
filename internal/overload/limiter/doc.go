// Package limiter keeps an overloaded server busy and its queue short, with no
// capacity configured. docs/protection.md explains the method.
//
// A [Hop] has a limiter for each destination and command that goes to one next hop. A
// limiter has two parts. Its control law (law.go) sets a window of requests in flight
// from what the answers show. Its queue (queue.go, hold.go) holds the excess briefly,
// in the order of their ranks. Limiters that share a bottleneck see the same queue at
// the server, so they need no messages between bridges.
//
// A request takes one of three paths:
//
//	Admit returns Sent                      → Done
//	Admit has no room → Hold → Release      → Done, unless Release refused it
//	Admit has no room → TurnAway
//
// Within one hop, a limiter also looks at its neighbours (neighbours.go), so that the
// more urgent command gets a shared server. procedures.go and waves.go hold two
// corrections for storms of registrations.
//
// The package does no I/O and has no clock. Times are on any monotonic scale; probes
// are aligned among bridges if that scale follows the time of day.
package limiter
