package live

import (
	"encoding/binary"
	"strconv"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

// AVPs of RFC 7155 and RFC 8506, then of 3GPP TS 29.229, TS 29.212 and TS 29.272.
const (
	avpFramedIPAddress  = 8
	avpTerminationCause = 295

	avpVisitedNetwork    = 600
	avpServerName        = 602
	avpNumberOfAuthItems = 607
	avpAuthScheme        = 608
	avpAuthDataItem      = 612
	avpAssignmentType    = 614
	avpUserDataAvailable = 624

	avpIPCANType         = 1027
	avpRATType           = 1032
	avpULRFlags          = 1405
	avpVisitedPLMNID     = 1407
	avpRequestedEUTRAN   = 1408
	avpNumberOfVectors   = 1410
	avpImmediateResponse = 1412
)

const (
	noStateMaintained = 1
	subscriptionIMSI  = 1
	causeLogout       = 1
	ipCANEPS          = 5
	registration      = 1
	ratWLAN           = 0
	ratEUTRAN         = 1004
	ulrOverS6a        = 1 << 1

	mandatory = wire.FlagMandatory
)

// appendRequest starts the next request of a call. The caller seals it.
func (s *script) appendRequest(dst []byte, from base.Identity, c call, hopByHop, endToEnd uint32) []byte {
	k := s.steps[c.step]
	dst = wire.AppendHeader(dst, wire.FlagRequest|wire.FlagProxiable, k.Command, uint32(k.Application), hopByHop, endToEnd)
	dst = appendSessionID(dst, from.Host, c.session)
	if s.Priority != nil {
		dst = wire.AppendUint32(dst, wire.AVPDRMP, 0, uint32(*s.Priority))
	}
	dst = from.AppendOrigin(dst)
	if c.host != nil {
		dst = wire.AppendData(dst, wire.AVPDestinationHost, mandatory, c.host)
	}
	dst = wire.AppendData(dst, wire.AVPDestinationRealm, mandatory, s.DestinationRealm)
	if k.Application == doic.Gx {
		return s.appendGx(dst, k, c)
	}
	dst = base.AppendApplication(dst, uint32(k.Application))
	dst = wire.AppendUint32(dst, wire.AVPAuthSessionState, mandatory, noStateMaintained)
	switch k.Application {
	case doic.Cx:
		return s.appendCx(dst, k, c, from.Host)
	case doic.SWx:
		return s.appendSWx(dst, k, c)
	}
	return s.appendS6a(dst, k, c)
}

// appendS6a follows TS 29.272 sections 7.2.3, 7.2.5 and 7.2.17.
func (s *script) appendS6a(dst []byte, k phones.Step, c call) []byte {
	dst = s.appendIMSI(dst, wire.AVPUserName, c)
	if k.Command == phones.CmdNotify {
		return dst
	}
	if k.Command == wire.CmdUpdateLocation {
		dst = append3GPP(dst, avpRATType, mandatory, ratEUTRAN)
		dst = append3GPP(dst, avpULRFlags, mandatory, ulrOverS6a)
	} else {
		var group int
		dst, group = begin3GPP(dst, avpRequestedEUTRAN, mandatory)
		dst = append3GPP(append3GPP(dst, avpNumberOfVectors, mandatory, 1), avpImmediateResponse, mandatory, 0)
		dst = wire.EndGroup(dst, group)
	}
	return appendText3GPP(dst, avpVisitedPLMNID, string(s.plmn))
}

// appendCx follows TS 29.229 sections 6.1.1, 6.1.3 and 6.1.7, with the identities
// that TS 23.003 section 13 builds on an IMSI.
func (s *script) appendCx(dst []byte, k phones.Step, c call, host string) []byte {
	private := string(s.imsi(nil, c)) + "@" + s.imsDomain
	dst = wire.AppendData(dst, wire.AVPUserName, mandatory, private)
	dst = appendText3GPP(dst, wire.AVPPublicIdentity, "sip:"+private)
	switch k.Command {
	case phones.CmdUserAuthorization:
		return appendText3GPP(dst, avpVisitedNetwork, s.imsDomain)
	case phones.CmdMultimediaAuth:
		dst = appendAuthRequest(dst, "Digest-AKAv1-MD5")
	default:
		dst = append3GPP(dst, avpAssignmentType, mandatory, registration)
		dst = append3GPP(dst, avpUserDataAvailable, mandatory, 0)
	}
	return appendText3GPP(dst, avpServerName, "sip:"+host)
}

// appendSWx follows TS 29.273 sections 8.2.2.1 and 8.2.2.3.
func (s *script) appendSWx(dst []byte, k phones.Step, c call) []byte {
	dst = s.appendIMSI(dst, wire.AVPUserName, c)
	if k.Command == phones.CmdServerAssignment {
		return append3GPP(dst, avpAssignmentType, mandatory, registration)
	}
	return appendAuthRequest(append3GPP(dst, avpRATType, mandatory, ratWLAN), "EAP-AKA")
}

// appendAuthRequest asks for one authentication vector.
func appendAuthRequest(dst []byte, scheme string) []byte {
	dst, group := begin3GPP(dst, avpAuthDataItem, mandatory)
	dst = wire.EndGroup(appendText3GPP(dst, avpAuthScheme, scheme), group)
	return append3GPP(dst, avpNumberOfAuthItems, mandatory, 1)
}

// appendGx follows TS 29.212 section 5.6.2.
func (s *script) appendGx(dst []byte, k phones.Step, c call) []byte {
	dst = wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, uint32(k.Application))
	dst = wire.AppendUint32(dst, wire.AVPCCRequestType, mandatory, k.RequestType)
	dst = wire.AppendUint32(dst, wire.AVPCCRequestNumber, mandatory, c.number)
	dst, group := wire.BeginGroup(dst, wire.AVPSubscriptionID, mandatory)
	dst = wire.AppendUint32(dst, wire.AVPSubscriptionIDType, mandatory, subscriptionIMSI)
	dst = wire.EndGroup(s.appendIMSI(dst, wire.AVPSubscriptionIDData, c), group)
	switch k.RequestType {
	case wire.CCInitial:
		// Each subscriber has an address in 10.0.0.0/8.
		dst = wire.AppendUint32(dst, avpFramedIPAddress, mandatory, 10<<24|uint32(c.subscriber+1)&0xffffff)
		dst = append3GPP(append3GPP(dst, avpIPCANType, mandatory, ipCANEPS), avpRATType, 0, ratEUTRAN)
	case wire.CCTermination:
		dst = wire.AppendUint32(dst, avpTerminationCause, mandatory, causeLogout)
	}
	return wire.AppendData(dst, wire.AVPCalledStationID, mandatory, s.APN)
}

func (s *script) appendIMSI(dst []byte, code uint32, c call) []byte {
	var digits [imsiDigits + 1]byte
	return wire.AppendData(dst, code, mandatory, s.imsi(digits[:], c))
}

// imsi returns that of a call's subscriber, in room if that is large enough.
func (s *script) imsi(room []byte, c call) []byte {
	// The leading 1, cut off again, keeps the zeros.
	return strconv.AppendUint(room[:0], 1e15+s.firstIMSI+uint64(c.subscriber), 10)[1:]
}

// appendSessionID follows RFC 6733 section 8.8.
func appendSessionID(dst []byte, host string, session uint64) []byte {
	var room [288]byte
	text := strconv.AppendUint(append(append(room[:0], host...), ';'), session>>32, 10)
	text = strconv.AppendUint(append(text, ';'), uint64(uint32(session)), 10)
	return wire.AppendData(dst, wire.AVPSessionID, mandatory, text)
}

// begin3GPP starts a vendor's AVP, which wire.EndGroup ends.
func begin3GPP(dst []byte, code uint32, flags byte) (out []byte, start int) {
	dst, start = wire.BeginGroup(dst, code, flags|wire.FlagVendor)
	return binary.BigEndian.AppendUint32(dst, wire.Vendor3GPP), start
}

func append3GPP(dst []byte, code uint32, flags byte, value uint32) []byte {
	dst, start := begin3GPP(dst, code, flags)
	return wire.EndGroup(binary.BigEndian.AppendUint32(dst, value), start)
}

func appendText3GPP(dst []byte, code uint32, text string) []byte {
	dst, start := begin3GPP(dst, code, mandatory)
	dst = wire.EndGroup(append(dst, text...), start)
	return append(dst, make([]byte, -len(text)&3)...)
}
