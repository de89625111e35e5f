package base

import "github.com/ocsd-project/ocsd/internal/diameter/wire"

// A Result is the outcome that an answer reports.
type Result struct {
	Code uint32
	// Text is the Error-Message, if any.
	Text []byte
	// Failed is the content of Failed-AVP, if any. For 5014 it may be left out,
	// since the AVP is found in the request.
	Failed []byte
}

// Success is the result of a request that was carried out.
var Success = Result{Code: wire.ResultSuccess}

// Failure is a result with an Error-Message.
func Failure(code uint32, text string) Result { return Result{Code: code, Text: []byte(text)} }

// Missing is the result for a request that lacks an AVP (RFC 6733 section 7.5).
func Missing(code uint32, name string) Result {
	return Result{Code: wire.ResultMissingAVP, Text: []byte(name + " is missing"), Failed: wire.AppendData(nil, code, mandatory, "\x00")}
}

// Invalid is the result for a request with a bad value in an AVP (RFC 6733 section 7.1.5).
func Invalid(code uint32, value []byte, text string) Result {
	return Result{Code: wire.ResultInvalidAVPValue, Text: []byte(text), Failed: wire.AppendData(nil, code, mandatory, value)}
}

var (
	oversized    = Failure(wire.ResultInvalidMessageLength, "the message is larger than limits.message_size")
	badAVPLength = Failure(wire.ResultInvalidAVPLength, "an AVP has a bad length")
	unaligned    = Failure(wire.ResultInvalidMessageLength, "the message length is not a multiple of 4")
	errorBit     = Failure(wire.ResultInvalidHeaderBits, "a request must not have the E bit")
)

// Check returns the result for a request that is not a well-formed message, or
// else Success.
func Check(m *wire.View) Result {
	switch {
	case m.Truncated():
		return oversized
	case len(m.Malformed()) > 0:
		return badAVPLength
	case m.Length()%4 != 0:
		return unaligned
	case m.Flags()&wire.FlagError != 0:
		return errorBit
	}
	return Success
}

// IsSuccess reports whether a result code is of the class 2xxx (RFC 6733 section 7.1.2).
func IsSuccess(code uint32) bool { return code/1000 == 2 }

// ResultCode returns an answer's Result-Code or Experimental-Result-Code, or 0.
func ResultCode(answer wire.Message) uint32 {
	avp := wire.Find(answer.Body(), wire.AVPResultCode)
	if avp == nil {
		group := wire.Find(answer.Body(), wire.AVPExperimentalResult)
		avp = wire.Find(group.Data(), wire.AVPExperimentalResultCode)
	}
	code, _ := avp.Uint32()
	return code
}
