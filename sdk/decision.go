package sdk

import (
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A Candidate is a peer that a request could be sent to.
type Candidate struct {
	Peer *Peer
	// Weight is its part of the traffic. Zero counts as 1.
	Weight uint32
	// Standby keeps it idle while other candidates can take the traffic.
	Standby bool
	// Server says that it will serve the request itself even if the Destination-Host
	// names another, such as its pool. Its host report then holds too (RFC 7683 section 2).
	Server bool
	// Affinity takes the place of chance, if it is positive for every candidate: the first
	// choice is the one with the highest product of it and the weight, scaled by load.
	Affinity float64
}

// A Cause says why a request is refused.
type Cause uint8

// The causes of a refusal.
const (
	CauseNone        Cause = iota
	CauseReport            // the report of Decision.Key
	CauseLimit             // the host of Decision.Key has all the requests that it can handle
	CauseNoCandidate       // there was nowhere to send it
)

func (c Cause) String() string {
	return [...]string{"none", "report", "limit", "no_candidate"}[min(c, CauseNoCandidate)]
}

// A Decision says what to do with a request.
type Decision struct {
	// Candidate is the index of the one to send to, or -1 to refuse.
	Candidate int
	// Diverted is set if overload turned the request from its first choice.
	Diverted bool
	// Held is set if the request must wait for its candidate. Only DecideOrHold sets it.
	Held bool

	// The rest describes a refusal.
	Cause Cause
	// ResultCode is for the answer (RFC 7683 section 8). A 3xxx code needs the E bit.
	ResultCode uint32
	Key        doic.Key
}

// Refused reports whether the request must not be sent.
func (d Decision) Refused() bool { return d.Candidate < 0 }

// AppendMessage appends the text of a refusal's Error-Message.
func (d Decision) AppendMessage(dst []byte) []byte {
	switch d.Cause {
	case CauseReport:
		return d.Key.Append(append(dst, "throttled by the overload report for "...))
	case CauseLimit:
		return d.Key.Append(append(dst, "throttled by overload protection for "...))
	case CauseNoCandidate:
		return append(dst, "no peer can take the request"...)
	}
	return dst
}

// refusal answers 3004 only where another path could succeed. Elsewhere a retry
// would reach the same overload (RFC 7683 section 8).
func refusal(cause Cause, key doic.Key, otherPath bool) Decision {
	d := Decision{Candidate: -1, Cause: cause, Key: key, ResultCode: wire.ResultUnableToComply}
	if otherPath || key.Type == doic.Peer {
		d.ResultCode = wire.ResultTooBusy
	}
	return d
}
