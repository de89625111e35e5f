package base

import (
	"net/netip"
	"slices"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	baseAccounting         = 3       // RFC 6733 section 2.4
	creditControl          = 4       // RFC 8506 section 1.3
	firstVendorApplication = 1 << 24 // RFC 6733 section 11.3
	noInbandSecurity       = 0       // RFC 6733 section 6.10
)

// Capabilities is what a peer announced in its CER or CEA.
type Capabilities struct {
	// Identity has the names as the peer wrote them. They may be empty or invalid.
	Identity
	// Relay says that it announced the relay id, and so every application.
	Relay bool
	// InbandTLS says that it insists on starting TLS after the exchange.
	InbandTLS bool
}

// Supports reports whether requests of the application may be sent to the peer.
func (c *Capabilities) Supports(application uint32) bool {
	return c.Relay || application == wire.ApplicationCommon || slices.Contains(c.Applications, application)
}

// ParseCapabilities reads a CER or CEA. Whom to let in is for the caller to decide.
func ParseCapabilities(m *wire.View) Capabilities {
	c := Capabilities{Identity: Identity{Host: string(m.OriginHost()), Realm: string(m.OriginRealm())}}
	var security []uint32
	for avp := range wire.All(m.Body()) {
		c.addApplication(avp)
		if avp.Is(wire.AVPVendorSpecificApplicationID) { // Its Vendor-Id must not count (section 5.3).
			for member := range wire.All(avp.Data()) {
				c.addApplication(member)
			}
		}
		if id, ok := avp.Uint32(); ok && avp.Is(wire.AVPInbandSecurityID) {
			security = append(security, id)
		}
	}
	c.Relay = slices.Contains(c.Applications, wire.ApplicationRelay)
	c.InbandTLS = len(security) > 0 && !slices.Contains(security, noInbandSecurity)
	return c
}

func (c *Capabilities) addApplication(avp wire.AVP) {
	if id, ok := avp.Uint32(); ok && (avp.Is(wire.AVPAuthApplicationID) || avp.Is(wire.AVPAcctApplicationID)) {
		c.Applications = append(c.Applications, id)
	}
}

// CER returns a Capabilities-Exchange-Request from the given local addresses.
func (l *Local) CER(ips []netip.Addr) wire.Message {
	return sealed(l.appendCapabilities(l.request(wire.CmdCapabilitiesExchange), ips))
}

// CEA returns the answer to a CER.
func (l *Local) CEA(cer *wire.View, ips []netip.Addr, result Result) wire.Message {
	cea := AppendAnswer(nil, l.Identity, cer, result)
	if wire.IsProtocolError(result.Code) { // Its grammar has no capabilities (RFC 6733 section 7.2).
		return sealed(cea)
	}
	return sealed(l.appendCapabilities(cea, ips))
}

func (l *Local) appendCapabilities(dst []byte, ips []netip.Addr) []byte {
	for _, ip := range ips {
		family := []byte{0, 1} // IANA address family numbers
		if ip.Is6() {
			family[1] = 2
		}
		dst = wire.AppendData(dst, wire.AVPHostIPAddress, mandatory, append(family, ip.AsSlice()...))
	}
	dst = wire.AppendUint32(dst, wire.AVPVendorID, mandatory, 0)
	dst = wire.AppendData(dst, wire.AVPProductName, 0, l.Product)
	if slices.ContainsFunc(l.Applications, isVendorSpecific) {
		dst = wire.AppendUint32(dst, wire.AVPSupportedVendorID, mandatory, wire.Vendor3GPP)
	}
	if l.Relay {
		return appendRelayApplications(dst, l.Applications)
	}
	for _, id := range l.Applications {
		dst = AppendApplication(dst, id)
	}
	return dst
}

// appendRelayApplications announces the relay id, and then each application. Those
// that 3GPP uses also come with its Vendor-Id, since clients look for one form or the other.
func appendRelayApplications(dst []byte, applications []uint32) []byte {
	dst = AppendApplication(dst, wire.ApplicationRelay)
	for _, id := range applications {
		code := uint32(wire.AVPAuthApplicationID)
		if id == baseAccounting {
			code = wire.AVPAcctApplicationID
		}
		dst = wire.AppendUint32(dst, code, mandatory, id)
		if isVendorSpecific(id) || id == creditControl {
			dst = append3GPPApplication(dst, id)
		}
	}
	return dst
}

// AppendApplication appends the AVP that names an application. It takes every
// vendor's application for one of 3GPP.
func AppendApplication(dst []byte, id uint32) []byte {
	if isVendorSpecific(id) {
		return append3GPPApplication(dst, id)
	}
	return wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, id)
}

func append3GPPApplication(dst []byte, id uint32) []byte {
	dst, group := wire.BeginGroup(dst, wire.AVPVendorSpecificApplicationID, mandatory)
	dst = wire.AppendUint32(dst, wire.AVPVendorID, mandatory, wire.Vendor3GPP)
	dst = wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, id)
	return wire.EndGroup(dst, group)
}

func isVendorSpecific(id uint32) bool {
	return id >= firstVendorApplication && id != wire.ApplicationRelay
}
