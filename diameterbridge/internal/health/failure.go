package health

import (
	"strconv"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A Failure is how a request ended without success.
type Failure struct {
	kind failureKind
	code uint32
}

type failureKind uint8

const (
	result failureKind = iota
	experimentalResult
	timeout
	silence
	unusable
)

// The failures that have no result code.
var (
	Timeout = Failure{kind: timeout}
	// Silence is a time-out during which the hop has answered nothing at all.
	Silence  = Failure{kind: silence}
	Unusable = Failure{kind: unusable}
)

// FailureOf reads an answer. The result 1001 asks for another round, and is no failure.
func FailureOf(answer *wire.View) (f Failure, failed bool) {
	f.code = answer.ResultCode()
	if f.code == 0 {
		f = Failure{experimentalResult, base.ResultCode(answer.Message)}
	}
	return f, f.code >= 3000
}

// blamesHop reports whether the failure is the hop's own fault. Any other is put down to the
// request, such as an unknown user, unless another hop shows otherwise.
func (f Failure) blamesHop() bool {
	switch f.kind {
	case result:
		return wire.IsProtocolError(f.code) || f.code == wire.ResultUnableToComply
	case experimentalResult:
		return false
	default:
		return true
	}
}

// String completes a sentence that begins with the hop.
func (f Failure) String() string {
	switch f.kind {
	case result:
		return "answers " + base.DescribeResult(f.code)
	case experimentalResult:
		return "answers experimental result " + strconv.FormatUint(uint64(f.code), 10)
	case unusable:
		return "sends malformed answers"
	default:
		return "does not answer"
	}
}
