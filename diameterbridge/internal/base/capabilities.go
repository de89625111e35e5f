package base

import (
	"net/netip"
	"slices"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	productName            = "ocsbridge"
	firstVendorApplication = 1 << 24 // RFC 6733 section 11.3
	noInbandSecurity       = 0
)

// Capabilities is what a peer announced in its CER or CEA.
type Capabilities struct {
	// Host is its Origin-Host as it wrote it, and Name the canonical form.
	Host, Name string
	// Realm is canonical.
	Realm string
	// Relay says that it announced the relay id, and so every application.
	Relay bool
	// InbandTLS says that it insists on starting TLS after the exchange.
	InbandTLS    bool
	applications []uint32
}

// Supports reports whether requests of the application may be sent to the peer.
func (c *Capabilities) Supports(application uint32) bool {
	return c.Relay || application == wire.ApplicationCommon || slices.Contains(c.applications, application)
}

// ParseCapabilities reads a CER or CEA. The result says what is wrong with it.
func ParseCapabilities(m *wire.View) (c Capabilities, result Result) {
	if result = Check(m); result.Code != wire.ResultSuccess {
		return c, result
	}
	if c.Name, result = parseName(m.OriginHost(), wire.AVPOriginHost, "Origin-Host"); c.Name == "" {
		return c, result
	}
	if c.Realm, result = parseName(m.OriginRealm(), wire.AVPOriginRealm, "Origin-Realm"); c.Realm == "" {
		return c, result
	}
	c.Host = string(m.OriginHost())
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
	c.Relay = slices.Contains(c.applications, wire.ApplicationRelay)
	c.InbandTLS = len(security) > 0 && !slices.Contains(security, noInbandSecurity)
	return c, Success
}

func parseName(value []byte, code uint32, avpName string) (string, Result) {
	if value == nil {
		return "", Missing(code, avpName)
	}
	name, err := doic.ParseName(string(value))
	if err != nil {
		return "", Result{Code: wire.ResultInvalidAVPValue, Text: []byte(avpName + " is not a valid name"), Failed: wire.AppendData(nil, code, mandatory, value)}
	}
	return name, Success
}

func (c *Capabilities) addApplication(avp wire.AVP) {
	if id, ok := avp.Uint32(); ok && (avp.Is(wire.AVPAuthApplicationID) || avp.Is(wire.AVPAcctApplicationID)) {
		c.applications = append(c.applications, id)
	}
}

// CER returns a Capabilities-Exchange-Request from the given local addresses.
func (l *Local) CER(ips []netip.Addr) wire.Message {
	return sealed(l.appendCapabilities(l.request(wire.CmdCapabilitiesExchange), ips))
}

// CEA returns the answer to a CER.
func (l *Local) CEA(cer *wire.View, ips []netip.Addr, result Result) wire.Message {
	return sealed(l.appendCapabilities(l.AppendAnswer(nil, cer, result), ips))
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
	dst = wire.AppendData(dst, wire.AVPProductName, 0, productName)
	if slices.ContainsFunc(l.Applications, isVendorSpecific) {
		dst = wire.AppendUint32(dst, wire.AVPSupportedVendorID, mandatory, wire.Vendor3GPP)
	}
	dst = wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, wire.ApplicationRelay)
	for _, application := range l.Applications {
		dst = appendApplication(dst, application)
	}
	return dst
}

// appendApplication announces a vendor's application in both forms, since
// clients look for one or the other.
func appendApplication(dst []byte, application doic.Application) []byte {
	if application == doic.Rf {
		return wire.AppendUint32(dst, wire.AVPAcctApplicationID, mandatory, uint32(application))
	}
	dst = wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, uint32(application))
	if !isVendorSpecific(application) {
		return dst
	}
	dst, group := wire.BeginGroup(dst, wire.AVPVendorSpecificApplicationID, mandatory)
	dst = wire.AppendUint32(dst, wire.AVPVendorID, mandatory, wire.Vendor3GPP)
	dst = wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, uint32(application))
	return wire.EndGroup(dst, group)
}

func isVendorSpecific(application doic.Application) bool {
	return application >= firstVendorApplication
}
