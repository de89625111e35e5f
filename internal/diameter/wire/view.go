package wire

import "encoding/binary"

// The top-level AVPs of overload control (RFC 7683, RFC 8583), which a relay
// takes out of every message.
const (
	AVPOCSupportedFeatures = 621
	AVPOCReport            = 623
	AVPLoad                = 650
)

// A span is a range of a message's bytes. Being offsets, it holds for a copy.
type span struct{ start, end uint32 }

// cover extends s to the end of other, which lies after it.
func (s *span) cover(other span) {
	if s.end == 0 {
		s.start = other.start
	}
	s.end = other.end
}

// first sets s unless an earlier AVP has.
func (s *span) first(other span) {
	if s.end == 0 {
		*s = other
	}
}

// A View is a message with what one scan of its top-level AVPs found: all that
// a relay needs. Of an AVP that should occur once, the first counts. Message
// may be replaced by a copy of itself.
type View struct {
	Message

	// Payloads.
	sessionID, originHost, originRealm, destinationHost, destinationRealm span
	resultCode, drmp, requestType                                         span
	// From the first such AVP to the last, padding included.
	routeRecords, proxyInfos, overload, identities, markers span
	// Where the well-formed AVPs end.
	end uint32
}

// Scan makes v a view of m, up to its first AVP with a bad length.
func (v *View) Scan(m Message) {
	*v = View{Message: m}
	// This is Next with offsets in place of slices. Every message passes here, and it is quicker.
	size := uint32(len(m))
	v.end = HeaderSize
	for start := v.end; start+avpHeaderSize <= size; {
		header := binary.BigEndian.Uint64(m[start:])
		code := uint32(header >> 32)
		flags := byte(header >> 24)
		length := uint32(header) & MaxLength
		data := span{start + avpHeaderSize, start + length}
		if flags&FlagVendor != 0 {
			data.start = start + vendorAVPHeaderSize
		}
		if data.start > data.end || data.end > size {
			return
		}
		whole := span{start, min(start+(length+3)&^3, size)}
		start = whole.end
		v.end = whole.end
		if flags&FlagVendor != 0 {
			vendor := binary.BigEndian.Uint32(m[whole.start+avpHeaderSize:])
			if vendor == Vendor3GPP {
				v.note3GPP(code, whole)
			}
			if vendor != 0 {
				continue
			}
		}
		switch code {
		case AVPSessionID:
			v.sessionID.first(data)
		case AVPOriginHost:
			v.originHost.first(data)
		case AVPOriginRealm:
			v.originRealm.first(data)
		case AVPDestinationHost:
			v.destinationHost.first(data)
		case AVPDestinationRealm:
			v.destinationRealm.first(data)
		case AVPResultCode:
			v.resultCode.first(data)
		case AVPDRMP:
			v.drmp.first(data)
		case AVPCCRequestType, AVPAccountingRecordType:
			v.requestType.first(data)
		case AVPRouteRecord:
			v.routeRecords.cover(whole)
		case AVPProxyInfo:
			v.proxyInfos.cover(whole)
		case AVPOCSupportedFeatures, AVPOCReport, AVPLoad:
			v.overload.cover(whole)
		case AVPUserName, AVPSubscriptionID:
			v.identities.cover(whole)
		case AVPCalledStationID:
			v.markers.cover(whole)
		}
	}
}

func (v *View) note3GPP(code uint32, whole span) {
	switch code {
	case AVPPublicIdentity, AVPUserIdentity, AVPMSISDN, AVPServiceInformation, AVPUserIdentifier:
		v.identities.cover(whole)
	case AVPServiceURN, AVPMPSIdentifier, AVPUARFlags, AVPSessionPriority, AVPEmergencyServices:
		v.markers.cover(whole)
	}
}

// Malformed returns the message from its first AVP with a bad length on. It is
// empty if there is none.
func (v *View) Malformed() []byte { return v.Message[v.end:] }

// SessionID returns the payload of Session-Id, or nil. So do the like methods.
func (v *View) SessionID() []byte { return v.bytes(v.sessionID) }

// OriginHost returns the payload of Origin-Host.
func (v *View) OriginHost() []byte { return v.bytes(v.originHost) }

// OriginRealm returns the payload of Origin-Realm.
func (v *View) OriginRealm() []byte { return v.bytes(v.originRealm) }

// DestinationHost returns the payload of Destination-Host.
func (v *View) DestinationHost() []byte { return v.bytes(v.destinationHost) }

// DestinationRealm returns the payload of Destination-Realm.
func (v *View) DestinationRealm() []byte { return v.bytes(v.destinationRealm) }

// ResultCode returns Result-Code, or 0.
func (v *View) ResultCode() uint32 {
	code, _ := v.uint32(v.resultCode)
	return code
}

// ExperimentalResultCode returns that of an answer without a Result-Code, or else 0.
func (v *View) ExperimentalResultCode() uint32 {
	if v.resultCode.end != 0 {
		return 0
	}
	code, _ := Find(Find(v.Body(), AVPExperimentalResult).Data(), AVPExperimentalResultCode).Uint32()
	return code
}

// RequestType returns CC-Request-Type or Accounting-Record-Type, or 0.
func (v *View) RequestType() uint32 {
	kind, _ := v.uint32(v.requestType)
	return kind
}

// DRMP returns the priority that the message asks for (RFC 7944), if it has a
// valid one.
func (v *View) DRMP() (priority uint8, ok bool) {
	value, ok := v.uint32(v.drmp)
	return uint8(value), ok && value <= 15
}

// RouteRecords returns a run of AVPs that holds every Route-Record, and perhaps
// others between them.
func (v *View) RouteRecords() []byte { return v.bytes(v.routeRecords) }

// ProxyInfos returns a run of AVPs that holds every Proxy-Info, and perhaps
// others between them.
func (v *View) ProxyInfos() []byte { return v.bytes(v.proxyInfos) }

// Markers returns a run of AVPs that holds all that may mark an emergency or
// priority call, and perhaps others between them.
func (v *View) Markers() []byte { return v.bytes(v.markers) }

func (v *View) bytes(s span) []byte {
	if s.end == 0 {
		return nil
	}
	return v.Message[s.start:s.end:s.end]
}

func (v *View) uint32(s span) (uint32, bool) {
	if s.end-s.start != 4 {
		return 0, false
	}
	return uint32(v.Message[s.start])<<24 | uint32(uint24(v.Message[s.start+1:])), true
}
