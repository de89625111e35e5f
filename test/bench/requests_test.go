//go:build bench

package bench

import (
	"encoding/binary"
	"strings"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	requestSize = 400
	// The last ten digits of the IMSI and of the Session-Id differ from one session to the next.
	imsi         = "001010123456789"
	serialDigits = 10
	// openSessions is how many Gx sessions a client has at a time. They are more than
	// its requests in flight, so a session's next request follows the answer to its last.
	openSessions = 1024
)

// gxSteps are the CC-Request-Types of a session.
var gxSteps = [...]byte{wire.CCInitial, wire.CCUpdate, wire.CCUpdate, wire.CCTermination}

// A traffic is a kind of request. None names its server.
type traffic struct {
	application uint32
	doic        bool
}

var (
	stampedS6a = traffic{rig.S6a, true}
	legacyS6a  = traffic{rig.S6a, false}
	stampedGx  = traffic{rig.Gx, true}
)

// template returns an Update-Location-Request or a Credit-Control-Request, with the
// usual number of AVPs.
func (kind traffic) template(host string) wire.Message {
	command := uint32(wire.CmdUpdateLocation)
	if kind.application == rig.Gx {
		command = wire.CmdCreditControl
	}
	m := wire.AppendHeader(nil, wire.FlagRequest|wire.FlagProxiable, command, kind.application, 0, 0)
	m = append(m, rig.Text(wire.AVPSessionID, host+";1700000;0123456789")...)
	m = base.AppendApplication(m, kind.application)
	m = identity(host, clientRealm).AppendOrigin(m)
	m = append(m, rig.ToRealm(rig.Realm)...)
	if kind.application == rig.Gx {
		const subscriptionIMSI = 1
		m = append(m, rig.Uint32(wire.AVPCCRequestType, wire.CCInitial)...)
		m = append(m, rig.Uint32(wire.AVPCCRequestNumber, 0)...)
		m = append(m, rig.Group(wire.AVPSubscriptionID,
			rig.Uint32(wire.AVPSubscriptionIDType, subscriptionIMSI), rig.Text(wire.AVPSubscriptionIDData, imsi))...)
		m = append(m, rig.Text(wire.AVPCalledStationID, "internet")...)
	} else {
		m = append(m, rig.Uint32(wire.AVPAuthSessionState, 1)...)
		m = append(m, rig.Text(wire.AVPUserName, imsi)...)
	}
	if kind.doic {
		m = append(m, rig.Features{Vector: rig.FeatureLoss}.AVP()...)
	}
	return fill(m, requestSize)
}

// fill adds vendor AVPs until the message has the size.
func fill(m wire.Message, size int) wire.Message {
	for len(m) < size {
		length := size - len(m)
		if length >= 48 {
			length = 24
		}
		m = wire.AppendData(m, 1400+uint32(len(m)), wire.FlagVendor, "\x00\x00\x28\xaf"+strings.Repeat("x", length-12))
	}
	m.Seal()
	return m
}

// A generator makes one client's requests of one kind, by changing one message in place.
type generator struct {
	made    uint32
	client  *client
	message wire.Message
	// These are payloads within message. The last two are nil on S6a.
	sessionID, imsi, requestType, requestNumber []byte
}

// generator goes on where the client's last round of that kind has stopped.
func (c *client) generator(kind traffic) *generator {
	if g := c.generators[kind]; g != nil {
		return g
	}
	m := kind.template(clientName(c.number))
	payload := func(avps []byte, code uint32) []byte { return wire.Find(avps, code).Data() }
	g := &generator{
		client: c, message: m,
		sessionID: payload(m.Body(), wire.AVPSessionID), imsi: payload(m.Body(), wire.AVPUserName),
		requestType: payload(m.Body(), wire.AVPCCRequestType), requestNumber: payload(m.Body(), wire.AVPCCRequestNumber),
	}
	if kind.application == rig.Gx {
		g.imsi = payload(payload(m.Body(), wire.AVPSubscriptionID), wire.AVPSubscriptionIDData)
	}
	c.generators[kind] = g
	return g
}

func (g *generator) appendNext(out []byte) []byte {
	session := g.made
	if g.requestType != nil {
		const steps = uint32(len(gxSteps))
		step := g.made / openSessions % steps
		session = g.made/(openSessions*steps)*openSessions + g.made%openSessions
		g.requestType[3], g.requestNumber[3] = gxSteps[step], byte(step)
	}
	g.made++

	serial := g.imsi[len(g.imsi)-serialDigits:]
	n := uint64(session)*manyLinks + uint64(g.client.number)
	for i := serialDigits - 1; i >= 0; i-- {
		serial[i] = '0' + byte(n%10)
		n /= 10
	}
	copy(g.sessionID[len(g.sessionID)-serialDigits:], serial)

	g.client.lastID++
	g.message.SetHopByHop(g.client.lastID)
	binary.BigEndian.PutUint32(g.message[16:], g.client.lastID) // end-to-end
	return append(out, g.message...)
}
