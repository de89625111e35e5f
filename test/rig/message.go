package rig

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A Message is a whole Diameter message.
type Message struct{ wire.Message }

// Request returns a new S6a Update-Location-Request for Realm with the AVPs.
// A Destination-Realm among them replaces that realm.
func (p *Peer) Request(avps ...[]byte) Message {
	return p.RequestOf(S6a, wire.CmdUpdateLocation, avps...)
}

// RequestOf is Request for any application and command.
func (p *Peer) RequestOf(application, command uint32, avps ...[]byte) Message {
	id := p.hopByHop.Add(1)
	extra := slices.Concat(avps...)
	m := wire.AppendHeader(nil, wire.FlagRequest|wire.FlagProxiable, command, application, id, rand.Uint32())
	m = p.AppendOrigin(append(m, Text(wire.AVPSessionID, fmt.Sprintf("%s;1;%d", p.Host, id))...))
	if wire.Find(extra, wire.AVPDestinationRealm) == nil {
		m = append(m, ToRealm(Realm)...)
	}
	return Message{m}.With(extra)
}

// Answer returns the peer's answer to a request, with the result and the AVPs.
func (p *Peer) Answer(request Message, result uint32, avps ...[]byte) Message {
	return Answer(p.Identity, request, result, avps...)
}

// Answer returns an answer from any origin, as an agent would pass it on.
func Answer(origin base.Identity, request Message, result uint32, avps ...[]byte) Message {
	return Message{origin.AppendAnswer(nil, request.Message, result)}.With(avps...)
}

// With returns a copy with the AVPs appended.
func (m Message) With(avps ...[]byte) Message {
	out := Message{slices.Concat([]byte(m.Message), slices.Concat(avps...))}
	out.Seal()
	return out
}

// Without returns a copy that lacks the IETF AVPs with the codes.
func (m Message) Without(codes ...uint32) Message {
	kept := slices.Clone(m.Message[:wire.HeaderSize])
	for avp := range wire.All(m.Body()) {
		if !slices.ContainsFunc(codes, avp.Is) {
			kept = wire.AppendAVP(kept, avp)
		}
	}
	kept.Seal()
	return Message{kept}
}

// All returns the IETF AVPs with the codes, at the top level.
func (m Message) All(codes ...uint32) (avps []wire.AVP) {
	for avp := range wire.All(m.Body()) {
		if slices.ContainsFunc(codes, avp.Is) {
			avps = append(avps, avp)
		}
	}
	return avps
}

// Text returns the payload of the first IETF AVP with the code.
func (m Message) Text(code uint32) string { return string(wire.Find(m.Body(), code).Data()) }

// Result returns the result code.
func (m Message) Result() uint32 { return base.ResultCode(m.Message) }

// Origin returns the Origin-Host.
func (m Message) Origin() string { return m.Text(wire.AVPOriginHost) }

// Text returns an AVP with the M bit and a string.
func Text(code uint32, text string) []byte {
	return wire.AppendData(nil, code, wire.FlagMandatory, text)
}

// ToHost returns a Destination-Host AVP.
func ToHost(host string) []byte { return Text(wire.AVPDestinationHost, host) }

// ToRealm returns a Destination-Realm AVP.
func ToRealm(realm string) []byte { return Text(wire.AVPDestinationRealm, realm) }

// Uint32 returns an AVP without flags, of type Unsigned32 or Enumerated.
func Uint32(code, value uint32) []byte { return wire.AppendUint32(nil, code, 0, value) }

// Uint64 returns an AVP without flags, of type Unsigned64.
func Uint64(code uint32, value uint64) []byte { return wire.AppendUint64(nil, code, 0, value) }

// Group returns a Grouped AVP without flags.
func Group(code uint32, members ...[]byte) []byte {
	return wire.AppendData(nil, code, 0, slices.Concat(members...))
}
