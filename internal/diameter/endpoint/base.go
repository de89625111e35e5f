package endpoint

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	handshakeTimeout  = 30 * time.Second
	disconnectTimeout = time.Second

	mandatory = wire.FlagMandatory

	// IANA hands Application-Ids from here on to vendors.
	firstVendorApplication = 1 << 24
)

// Identity is what a node announces in the capabilities exchange.
type Identity struct {
	Host, Realm  string
	Applications []uint32
}

// A Refusal is a capabilities exchange that the peer answered with an error.
type Refusal struct {
	Result  uint32
	Message string
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("the peer refused the capabilities exchange with result %d %q", r.Result, r.Message)
}

// Connect exchanges capabilities as the side that dialled. It closes socket if
// that fails.
func Connect(socket net.Conn, local Identity) (*Conn, error) {
	return open(socket, local, func(c *Conn) error {
		if _, err := socket.Write(c.appendCapabilities(local.baseRequest(wire.CmdCapabilitiesExchange))); err != nil {
			return err
		}
		cea, err := c.readCapabilities(false)
		if err != nil {
			return err
		}
		if result := Result(cea); result != wire.ResultSuccess {
			return &Refusal{result, string(wire.Find(cea.Body(), wire.AVPErrorMessage).Data())}
		}
		return nil
	})
}

// Accept exchanges capabilities as the side that listened, and lets anyone in.
// It closes socket if that fails.
func Accept(socket net.Conn, local Identity) (*Conn, error) {
	return open(socket, local, func(c *Conn) error {
		cer, err := c.readCapabilities(true)
		if err == nil {
			_, err = socket.Write(c.appendCapabilities(local.AppendAnswer(nil, cer, wire.ResultSuccess)))
		}
		return err
	})
}

func open(socket net.Conn, local Identity, exchange func(*Conn) error) (*Conn, error) {
	c := newConn(socket, local)
	timeout := time.AfterFunc(handshakeTimeout, func() { socket.Close() })
	err := exchange(c)
	if !timeout.Stop() {
		err = fmt.Errorf("no capabilities exchange within %s", handshakeTimeout)
	}
	if err != nil {
		socket.Close()
		return nil, err
	}
	go c.writeLoop()
	return c, nil
}

func (c *Conn) readCapabilities(request bool) (wire.Message, error) {
	m, err := c.next()
	if err != nil {
		return nil, fmt.Errorf("capabilities exchange: %w", err)
	}
	if m.Command() != wire.CmdCapabilitiesExchange || m.IsRequest() != request {
		return nil, fmt.Errorf("got command %d instead of the capabilities exchange", m.Command())
	}
	c.Remote.Host = string(wire.Find(m.Body(), wire.AVPOriginHost).Data())
	c.Remote.Realm = string(wire.Find(m.Body(), wire.AVPOriginRealm).Data())
	for avp := range wire.All(m.Body()) {
		if avp.Is(wire.AVPVendorSpecificApplicationID) {
			avp = wire.Find(avp.Data(), wire.AVPAuthApplicationID)
		}
		if id, ok := avp.Uint32(); ok && avp.Is(wire.AVPAuthApplicationID) {
			c.Remote.Applications = append(c.Remote.Applications, id)
		}
	}
	return m, nil
}

// appendCapabilities completes a CER or CEA.
func (c *Conn) appendCapabilities(m []byte) []byte {
	m = wire.AppendData(m, wire.AVPHostIPAddress, mandatory, hostAddress(c.socket.LocalAddr()))
	m = wire.AppendUint32(m, wire.AVPVendorID, mandatory, 0)
	m = wire.AppendData(m, wire.AVPProductName, 0, "ocssim")
	if slices.ContainsFunc(c.local.Applications, isVendorApplication) {
		m = wire.AppendUint32(m, wire.AVPSupportedVendorID, mandatory, wire.Vendor3GPP)
	}
	for _, id := range c.local.Applications {
		m = AppendApplication(m, id)
	}
	return seal(m)
}

// hostAddress encodes an Address (RFC 6733 section 4.3.1).
func hostAddress(local net.Addr) []byte {
	address := netip.IPv4Unspecified()
	if parsed, err := netip.ParseAddrPort(local.String()); err == nil {
		address = parsed.Addr().Unmap()
	}
	if address.Is4() {
		return append([]byte{0, 1}, address.AsSlice()...)
	}
	return append([]byte{0, 2}, address.AsSlice()...)
}

// Disconnect asks the peer to end the connection. Read fails once the peer
// agrees, or after a second; call Close then.
func (c *Conn) Disconnect() {
	c.leaving.Store(true)
	dpr := c.local.baseRequest(wire.CmdDisconnectPeer)
	// Only this cause lets the peer dial again (RFC 6733 section 5.4.3).
	dpr = wire.AppendUint32(dpr, wire.AVPDisconnectCause, mandatory, wire.DisconnectRebooting)
	_ = c.Write(seal(dpr)) // the timer covers a failure
	time.AfterFunc(disconnectTimeout, func() { c.Close() })
}

func (id Identity) baseRequest(command uint32) []byte {
	return id.AppendOrigin(wire.AppendHeader(nil, wire.FlagRequest, command, wire.ApplicationCommon, rand.Uint32(), rand.Uint32()))
}

// AppendOrigin appends Origin-Host and Origin-Realm.
func (id Identity) AppendOrigin(dst []byte) []byte {
	dst = wire.AppendData(dst, wire.AVPOriginHost, mandatory, id.Host)
	return wire.AppendData(dst, wire.AVPOriginRealm, mandatory, id.Realm)
}

// AppendAnswer starts the answer to request with what every answer has
// (RFC 6733 section 6.2). The caller adds the rest and seals it.
func (id Identity) AppendAnswer(dst []byte, request wire.Message, result uint32) []byte {
	flags := request.Flags() & wire.FlagProxiable
	if wire.IsProtocolError(result) {
		flags |= wire.FlagError
	}
	dst = wire.AppendHeader(dst, flags, request.Command(), request.Application(), request.HopByHop(), request.EndToEnd())
	if session := wire.Find(request.Body(), wire.AVPSessionID); session != nil {
		dst = wire.AppendAVP(dst, session)
	}
	dst = id.AppendOrigin(wire.AppendUint32(dst, wire.AVPResultCode, mandatory, result))
	for avp := range wire.All(request.Body()) {
		if avp.Is(wire.AVPProxyInfo) {
			dst = wire.AppendAVP(dst, avp)
		}
	}
	return dst
}

// AppendApplication appends the AVP that names an application. It takes every
// vendor's application for one of 3GPP.
func AppendApplication(dst []byte, id uint32) []byte {
	if !isVendorApplication(id) {
		return wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, id)
	}
	dst, group := wire.BeginGroup(dst, wire.AVPVendorSpecificApplicationID, mandatory)
	dst = wire.AppendUint32(dst, wire.AVPVendorID, mandatory, wire.Vendor3GPP)
	return wire.EndGroup(wire.AppendUint32(dst, wire.AVPAuthApplicationID, mandatory, id), group)
}

func isVendorApplication(id uint32) bool {
	return id >= firstVendorApplication && id != wire.ApplicationRelay
}

// Result returns an answer's Result-Code or Experimental-Result-Code, or 0.
func Result(answer wire.Message) uint32 {
	code := wire.Find(answer.Body(), wire.AVPResultCode)
	if code == nil {
		code = wire.Find(wire.Find(answer.Body(), wire.AVPExperimentalResult).Data(), wire.AVPExperimentalResultCode)
	}
	result, _ := code.Uint32()
	return result
}

func seal(m wire.Message) wire.Message {
	m.Seal()
	return m
}
