package base

import "github.com/ocsd-project/ocsd/internal/diameter/wire"

// AppendAnswer appends a node's own answer to a request (RFC 6733 sections 6.2
// and 7.2). More AVPs may follow; then call Seal.
func AppendAnswer(dst []byte, from Identity, request *wire.View, result Result) []byte {
	dst = beginAnswer(dst, from, request, result.Code)
	if !wire.IsProtocolError(result.Code) && request.Command() != wire.CmdCapabilitiesExchange {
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
