// Package base writes and reads the messages that the bridge exchanges in its
// own name (RFC 6733 sections 5 and 7).
package base

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const mandatory = wire.FlagMandatory

// Local is the bridge as its peers know it.
type Local struct {
	Host, Realm string
	// Applications are announced beside the relay id.
	Applications []doic.Application
}

// NewLocal returns the bridge that c describes.
func NewLocal(c *config.Config) *Local {
	l := &Local{Host: string(c.Identity), Realm: string(c.Realm)}
	for _, application := range c.Applications {
		l.Applications = append(l.Applications, doic.Application(application))
	}
	return l
}

// A Result is the outcome that an answer reports.
type Result = wire.Result

// Success is the result of a request that was carried out.
var Success = Result{Code: wire.ResultSuccess}

// Failure is a result with an Error-Message.
func Failure(code uint32, text string) Result { return Result{Code: code, Text: []byte(text)} }

// Missing is the result for a request that lacks an AVP (RFC 6733 section 7.5).
func Missing(code uint32, name string) Result {
	return Result{Code: wire.ResultMissingAVP, Text: []byte(name + " is missing"), Failed: wire.AppendData(nil, code, mandatory, "\x00")}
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

// AppendAnswer appends the bridge's own answer to a request. More AVPs may
// follow; then call Seal.
func (l *Local) AppendAnswer(dst []byte, request *wire.View, result Result) []byte {
	return request.AppendAnswer(dst, l.Host, l.Realm, result)
}

// Answer returns an answer with nothing but the result, such as a DWA or DPA.
func (l *Local) Answer(request *wire.View, result Result) wire.Message {
	return sealed(l.AppendAnswer(nil, request, result))
}

// DWR returns a Device-Watchdog-Request.
func (l *Local) DWR() wire.Message { return sealed(l.request(wire.CmdDeviceWatchdog)) }

// DPR returns a Disconnect-Peer-Request.
func (l *Local) DPR(cause uint32) wire.Message {
	return sealed(wire.AppendUint32(l.request(wire.CmdDisconnectPeer), wire.AVPDisconnectCause, mandatory, cause))
}

// LinkIDs is the bit that is set in the hop-by-hop ids of the bridge's own
// requests. Relayed requests must leave it clear.
const LinkIDs = 1 << 31

var endToEnd atomic.Uint32

// The time in the high bits keeps ids unique across a restart (RFC 6733 section 3).
func init() { endToEnd.Store(uint32(time.Now().Unix())<<20 | rand.Uint32N(1<<20)) }

func (l *Local) request(command uint32) []byte {
	id := endToEnd.Add(1)
	return wire.AppendOrigin(wire.AppendHeader(nil, wire.FlagRequest, command, wire.ApplicationCommon, id|LinkIDs, id), l.Host, l.Realm)
}

func sealed(m wire.Message) wire.Message {
	m.Seal()
	return m
}
