// Package session tells which requests belong to a session, and which server has it.
//
// [StageOf] reads from a request's command whether it opens, continues or ends a session. A
// session is known by its [Key], a hash of its application and Session-Id. The [Table] maps keys
// to servers in one 64-bit entry each, so that millions of sessions fit. Where the table has no
// entry, [Key.Affinity] gives the server that any bridge would have chosen first.
package session

import "github.com/ocsd-project/ocsd/internal/diameter/wire"

// A Stage is a request's place in its session.
type Stage uint8

// The stages. A request that does not tell whether it is the first is FirstOrLater.
const (
	None Stage = iota // Its server keeps nothing for it, as with S6a or an event's record.
	First
	FirstOrLater
	Later
	Last
)

const (
	commandAA            = 265     // RFC 7155, on Rx and S6b
	commandEAP           = 268     // RFC 4072, on SWm and STa
	commandSpendingLimit = 8388635 // TS 29.219

	avpState         = 24   // RFC 7155 section 4.4.12
	avpEAPPayload    = 462  // RFC 4072 section 4.1.1
	avpRxRequestType = 533  // TS 29.214 section 5.3.31
	avpSLRequestType = 2904 // TS 29.219 section 5.3.4
)

// These are indexed by CC-Request-Type (RFC 8506 section 8.3), by Accounting-Record-Type
// (RFC 6733 section 9.8.1), and by Rx-Request-Type or SL-Request-Type.
var (
	creditControlStages = []Stage{1: First, 2: Later, 3: Last}
	accountingStages    = []Stage{2: First, 3: Later, 4: Last}
	policyStages        = []Stage{0: First, 1: Later}
)

// StageOf goes by the command, so that it holds for every application that uses one of these.
func StageOf(request *wire.View) Stage {
	if len(request.SessionID()) == 0 {
		return None
	}
	switch request.Command() {
	case wire.CmdCreditControl:
		return byType(creditControlStages, request.RequestType())
	case wire.CmdAccounting:
		return byType(accountingStages, request.RequestType())
	case wire.CmdSessionTermination:
		return Last
	case commandAA, commandSpendingLimit, commandEAP:
		return byContents(request)
	}
	return None
}

func byType(stages []Stage, requestType uint32) Stage {
	if requestType < uint32(len(stages)) {
		return stages[requestType]
	}
	return None
}

func byContents(request *wire.View) Stage {
	for avp := range wire.All(request.Body()) {
		switch {
		case avp.Is3GPP(avpRxRequestType), avp.Is3GPP(avpSLRequestType):
			if requestType, ok := avp.Uint32(); ok {
				return byType(policyStages, requestType)
			}
		case avp.Is(avpState), avp.Is(avpEAPPayload) && answersChallenge(avp.Data()):
			return Later
		}
	}
	return FirstOrLater
}

// answersChallenge reports whether an EAP packet is a Response other than the Identity
// with which an authentication begins (RFC 3748 sections 4.1 and 5.1).
func answersChallenge(packet []byte) bool {
	const codeResponse, typeOffset, typeIdentity = 2, 4, 1
	return len(packet) > typeOffset && packet[0] == codeResponse && packet[typeOffset] != typeIdentity
}
