package base

import "github.com/ocsd-project/ocsd/internal/diameter/wire"

// AppendAnswer appends a node's own answer to a request (RFC 6733 sections 6.2
// and 7.2). More AVPs may follow; then call Seal.
func AppendAnswer(dst []byte, from Identity, request *wire.View, result Result) []byte {
	dst = beginAnswer(dst, from, request, result.Code)
	if !wire.IsProtocolError(result.Code) {
		dst = appendEchoes(dst, request)
	} else if request.Command() == wire.CmdCreditControl {
		dst = appendRequestNumber(dst, request)
	}
	if len(result.Text) > 0 {
		dst = wire.AppendData(dst, wire.AVPErrorMessage, 0, result.Text)
	}
	if result.Failed != nil {
		dst = wire.AppendData(dst, wire.AVPFailedAVP, mandatory, result.Failed)
	} else if result.Code == wire.ResultInvalidAVPLength {
		dst = appendBadAVP(dst, request.Malformed())
	}
	return appendProxyInfos(dst, request)
}

// AppendAnswer appends only what every answer has (RFC 6733 section 6.2), for
// scripted peers that choose all further AVPs themselves. The caller seals it.
func (id Identity) AppendAnswer(dst []byte, request wire.Message, result uint32) []byte {
	view := scan(request)
	return appendProxyInfos(beginAnswer(dst, id, &view, result), &view)
}

// beginAnswer appends the header, Session-Id, Result-Code and origin.
func beginAnswer(dst []byte, from Identity, request *wire.View, code uint32) []byte {
	flags := request.Flags() & wire.FlagProxiable
	if wire.IsProtocolError(code) {
		flags |= wire.FlagError
	}
	dst = wire.AppendHeader(dst, flags, request.Command(), request.Application(), request.HopByHop(), request.EndToEnd())
	if session := request.SessionID(); session != nil {
		dst = wire.AppendData(dst, wire.AVPSessionID, mandatory, session)
	}
	dst = wire.AppendUint32(dst, wire.AVPResultCode, mandatory, code)
	return from.AppendOrigin(dst)
}

func appendProxyInfos(dst []byte, request *wire.View) []byte {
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
		if avp.Vendor() == 0 && isEchoed(request.Command(), avp.Code()) {
			dst = wire.AppendAVP(dst, avp)
		}
	}
	return dst
}

// isEchoed reports whether the grammar of a command's answer shares an AVP with its request.
func isEchoed(command, code uint32) bool {
	switch command {
	case wire.CmdCapabilitiesExchange, wire.CmdDeviceWatchdog, wire.CmdDisconnectPeer, // RFC 6733 section 5
		wire.CmdReAuth, wire.CmdSessionTermination, wire.CmdAbortSession, // RFC 6733 sections 8.3 to 8.5
		wire.CmdSpendingStatusNotification: // TS 29.219 section 5.6.5
		return false
	case wire.CmdCreditControl: // RFC 8506 section 3.2
		return code == wire.AVPAuthApplicationID || code == wire.AVPCCRequestType || code == wire.AVPCCRequestNumber
	case wire.CmdAccounting: // RFC 6733 section 9.7.2
		return code == wire.AVPAcctApplicationID || code == wire.AVPVendorSpecificApplicationID ||
			code == wire.AVPAccountingRecordType || code == wire.AVPAccountingRecordNumber
	}
	return code == wire.AVPAuthApplicationID || code == wire.AVPVendorSpecificApplicationID ||
		code == wire.AVPAuthSessionState || code == wire.AVPAuthRequestType
}

// appendRequestNumber adds to a protocol error the two AVPs by which some
// Credit-Control clients match an answer. They go without the M bit: the grammar
// of RFC 6733 section 7.2 does not name them, so a strict client would reject it.
func appendRequestNumber(dst []byte, request *wire.View) []byte {
	for _, code := range [...]uint32{wire.AVPCCRequestType, wire.AVPCCRequestNumber} {
		if value, ok := wire.Find(request.Body(), code).Uint32(); ok {
			dst = wire.AppendUint32(dst, code, 0, value)
		}
	}
	return dst
}

// appendBadAVP appends Failed-AVP for bytes that begin with an AVP of a bad
// length: its header, filled up with zeros, and no payload (RFC 6733 section
// 7.1.5). The length is mended so that the answer parses.
func appendBadAVP(dst, malformed []byte) []byte {
	// The layout of an AVP's header (section 4.1).
	const (
		flagsAt, lengthAt     = 4, 5
		plainSize, vendorSize = 8, 12
	)
	var header [vendorSize]byte
	copy(header[:], malformed)
	size := byte(plainSize)
	if header[flagsAt]&wire.FlagVendor != 0 {
		size = vendorSize
	}
	copy(header[lengthAt:], []byte{0, 0, size}) // The length is that of the header alone.
	return wire.AppendData(dst, wire.AVPFailedAVP, mandatory, header[:size])
}
