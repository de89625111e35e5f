package wire

// A Result is the outcome that an answer reports.
type Result struct {
	Code uint32
	// Text is the Error-Message, if any.
	Text []byte
	// Failed is the content of Failed-AVP, if any. 5014 finds its own.
	Failed []byte
}

// AppendAnswer appends a node's own answer to the request (RFC 6733 sections 6.2
// and 7.2). More AVPs may follow; then call Seal.
func (v *View) AppendAnswer(dst []byte, host, realm string, result Result) []byte {
	flags := v.Flags() & FlagProxiable
	if IsProtocolError(result.Code) {
		flags |= FlagError
	}
	dst = AppendHeader(dst, flags, v.Command(), v.Application(), v.HopByHop(), v.EndToEnd())
	if id := v.SessionID(); id != nil {
		dst = AppendData(dst, AVPSessionID, FlagMandatory, id)
	}
	dst = AppendOrigin(AppendUint32(dst, AVPResultCode, FlagMandatory, result.Code), host, realm)
	if flags&FlagError == 0 && v.Command() != CmdCapabilitiesExchange {
		dst = appendEchoes(dst, v)
	}
	if len(result.Text) > 0 {
		dst = AppendData(dst, AVPErrorMessage, 0, result.Text)
	}
	if result.Failed != nil {
		dst = AppendData(dst, AVPFailedAVP, FlagMandatory, result.Failed)
	} else if result.Code == ResultInvalidAVPLength {
		dst = appendBadAVP(dst, v.Malformed())
	}
	for avp := range All(v.ProxyInfos()) {
		if avp.Is(AVPProxyInfo) {
			dst = AppendAVP(dst, avp)
		}
	}
	return dst
}

// AppendOrigin appends Origin-Host and Origin-Realm.
func AppendOrigin(dst []byte, host, realm string) []byte {
	return AppendData(AppendData(dst, AVPOriginHost, FlagMandatory, host), AVPOriginRealm, FlagMandatory, realm)
}

// appendEchoes copies the AVPs that applications require of an answer as they
// stood in the request. Without the E bit an answer must fit its command's
// grammar, or a strict client discards it and waits for its time-out.
func appendEchoes(dst []byte, request *View) []byte {
	for avp := range All(request.Body()) {
		if avp.Vendor() != 0 {
			continue
		}
		switch avp.Code() {
		case AVPAuthApplicationID, AVPAcctApplicationID, AVPVendorSpecificApplicationID,
			AVPAuthSessionState, AVPAuthRequestType, AVPCCRequestType, AVPCCRequestNumber,
			AVPAccountingRecordType, AVPAccountingRecordNumber:
			dst = AppendAVP(dst, avp)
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
	if header[4]&FlagVendor != 0 {
		size = 12
	}
	header[5], header[6], header[7] = 0, 0, size
	return AppendData(dst, AVPFailedAVP, FlagMandatory, header[:size])
}
