package doic

import "github.com/ocsd-project/ocsd/internal/diameter/wire"

// A Priority orders requests for abatement as DRMP does (RFC 7944): 0 is shed
// last and 15 first.
type Priority uint8

// The priorities of requests without DRMP, after RFC 7683 appendix C.4: a new
// session brings more requests after it, and a termination frees resources.
const (
	PriorityTermination Priority = 9
	PriorityDefault     Priority = 10
	PriorityNewSession  Priority = 11
	PriorityLowest      Priority = 15
)

// PriorityEmergency is that of emergency and priority calls, which are throttled
// last (3GPP TS 29.273 annexes B and C).
const PriorityEmergency Priority = 0

const (
	commandPurgeUE  = 321
	accountingStart = 2
	accountingStop  = 4
)

// Classify returns the priority of a request that has no DRMP. requestType is
// its CC-Request-Type or Accounting-Record-Type, or else 0.
func Classify(app Application, command, requestType uint32) Priority {
	switch {
	case command == wire.CmdCreditControl && requestType == wire.CCInitial,
		command == wire.CmdAccounting && requestType == accountingStart,
		command == wire.CmdAuthenticationInformation && app == S6a:
		return PriorityNewSession
	case command == wire.CmdCreditControl && requestType == wire.CCTermination,
		command == wire.CmdAccounting && requestType == accountingStop,
		command == commandPurgeUE && app == S6a,
		command == wire.CmdSessionTermination, command == wire.CmdAbortSession:
		return PriorityTermination
	}
	return PriorityDefault
}
