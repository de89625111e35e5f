// Package base writes and reads the messages that the bridge exchanges in its
// own name (RFC 6733 sections 5 and 7).
package base

import (
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/wire"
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
type Result struct {
	Code uint32
	// Text is the Error-Message, if any.
	Text []byte
	// Failed is the content of Failed-AVP, if any. 5014 finds its own.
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

// appendBadAVP appends Failed-AVP for bytes that begin with an AVP of a bad
// length: its header, filled up with zeros, and no payload (RFC 6733 section
// 7.1.5). The length is mended so that the answer parses.
func appendBadAVP(dst, malformed []byte) []byte {
	var header [12]byte
	copy(header[:], malformed)
	size := byte(8)
	if header[4]&wire.FlagVendor != 0 {
		size = 12
	}
	header[5], header[6], header[7] = 0, 0, size
	return wire.AppendData(dst, wire.AVPFailedAVP, mandatory, header[:size])
}

// AppendAnswer appends the answer to a request (RFC 6733 sections 6.2 and 7.2).
// More AVPs may follow; then call Seal.
func (l *Local) AppendAnswer(dst []byte, request *wire.View, result Result) []byte {
	flags := request.Flags() & wire.FlagProxiable
	if wire.IsProtocolError(result.Code) {
		flags |= wire.FlagError
	}
	dst = wire.AppendHeader(dst, flags, request.Command(), request.Application(), request.HopByHop(), request.EndToEnd())
	if id := request.SessionID(); id != nil {
		dst = wire.AppendData(dst, wire.AVPSessionID, mandatory, id)
	}
	dst = l.appendOrigin(wire.AppendUint32(dst, wire.AVPResultCode, mandatory, result.Code))
	if flags&wire.FlagError == 0 && request.Command() != wire.CmdCapabilitiesExchange {
		dst = appendEchoes(dst, request)
	}
	if len(result.Text) > 0 {
		dst = wire.AppendData(dst, wire.AVPErrorMessage, 0, result.Text)
	}
	if result.Failed != nil {
		dst = wire.AppendData(dst, wire.AVPFailedAVP, mandatory, result.Failed)
	} else if result.Code == wire.ResultInvalidAVPLength {
		dst = appendBadAVP(dst, request.Malformed())
	}
	for avp := range wire.All(request.ProxyInfos()) {
		if avp.Is(wire.AVPProxyInfo) {
			dst = wire.AppendAVP(dst, avp)
		}
	}
	return dst
}

// appendEchoes copies the AVPs that applications require of an answer as they
// stood in the request. Without the E bit an answer must fit its command's
// grammar, or a strict client discards it and waits for its time-out.
func appendEchoes(dst []byte, request *wire.View) []byte {
	for avp := range wire.All(request.Body()) {
		if avp.Vendor() != 0 {
			continue
		}
		switch avp.Code() {
		case wire.AVPAuthApplicationID, wire.AVPAcctApplicationID, wire.AVPVendorSpecificApplicationID,
			wire.AVPAuthSessionState, wire.AVPAuthRequestType, wire.AVPCCRequestType, wire.AVPCCRequestNumber,
			wire.AVPAccountingRecordType, wire.AVPAccountingRecordNumber:
			dst = wire.AppendAVP(dst, avp)
		}
	}
	return dst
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
	return l.appendOrigin(wire.AppendHeader(nil, wire.FlagRequest, command, wire.ApplicationCommon, id|LinkIDs, id))
}

func (l *Local) appendOrigin(dst []byte) []byte {
	return wire.AppendData(wire.AppendData(dst, wire.AVPOriginHost, mandatory, l.Host), wire.AVPOriginRealm, mandatory, l.Realm)
}

func sealed(m wire.Message) wire.Message {
	m.Seal()
	return m
}
