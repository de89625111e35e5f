// Package congestiontest draws filter rules for property tests.
package congestiontest

import (
	"encoding/binary"
	"net/netip"
	"strconv"

	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/capture/packet"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// Valid draws rules that pass Validate. If exotic, they also have what a rule
// file cannot express: unknown members, profiles, counts and open ranges.
func Valid(exotic bool) *rapid.Generator[congestion.Resources] {
	return rapid.Custom(func(t *rapid.T) congestion.Resources {
		d := drawer{t, exotic}
		r := congestion.Resources{Unknown: d.unknown()}
		for i := range d.number(2) + 1 {
			r.Rules = append(r.Rules, d.rule("rule "+strconv.Itoa(int(i))))
		}
		return r
	})
}

type drawer struct {
	t      *rapid.T
	exotic bool
}

func (d drawer) number(largest uint32) uint32 { return rapid.Uint32Range(0, largest).Draw(d.t, "n") }
func (d drawer) bool() bool                   { return rapid.Bool().Draw(d.t, "b") }
func (d drawer) word() uint32                 { return rapid.Uint32().Draw(d.t, "word") }
func (d drawer) byte() uint8                  { return uint8(d.number(255)) }
func (d drawer) port() uint16                 { return uint16(d.number(65534)) }
func (d drawer) amount() float32              { return rapid.Float32Range(0.001, 1e12).Draw(d.t, "amount") }

func maybe[T any](d drawer, value T) *T {
	if d.bool() {
		return &value
	}
	return nil
}

func some[T any](d drawer, draw func() T) (list []T) {
	for range d.number(2) {
		list = append(list, draw())
	}
	return list
}

// unknown includes 3GPP's namesakes of the AVPs of RFC 7660.
func (d drawer) unknown() []byte {
	if !d.exotic || d.bool() {
		return nil
	}
	data := rapid.SliceOfN(rapid.Byte(), 0, 9).Draw(d.t, "data")
	if d.bool() {
		return wire.AppendData(nil, 9000+d.number(9), wire.FlagMandatory, data)
	}
	vendorAndData := append(binary.BigEndian.AppendUint32(nil, wire.Vendor3GPP), data...)
	return wire.AppendData(nil, wire.AVPECNIPCodepoint+d.number(3), wire.FlagVendor, vendorAndData)
}

func (d drawer) rule(id string) congestion.Rule {
	own := d.treatment()
	r := congestion.Rule{
		Precedence: maybe(d, d.word()),
		Classifier: d.classifier(id),
		Action:     maybe(d, own.Action),
		Semantics:  new(congestion.Authorized),
		Profile:    own.Profile,
		Parameters: own.Parameters,
		Excess:     maybe(d, d.treatment()),
		Congestion: maybe(d, d.treatment()),
		Unknown:    d.unknown(),
	}
	if d.exotic {
		r.Semantics = maybe(d, congestion.Semantics(d.number(4)))
		r.FlowCount = maybe(d, uint64(d.word()))
		r.PacketCount = maybe(d, uint64(d.word())<<32)
	}
	return r
}

func (d drawer) treatment() congestion.Treatment {
	t := congestion.Treatment{Action: congestion.Action(d.number(3)), Unknown: d.unknown()}
	if t.Action == congestion.Shape || t.Action == congestion.Mark {
		t.Parameters = &congestion.Parameters{
			TMOD1: maybe(d, d.trafficModel()), TMOD2: maybe(d, d.trafficModel()),
			Bandwidth: new(d.amount()), PHBClass: new(d.number(63) << 26), Unknown: d.unknown(),
		}
	}
	if d.exotic {
		t.Profile = maybe(d, congestion.Profile{Vendor: d.word(), ID: d.word(), Unknown: d.unknown()})
	}
	return t
}

func (d drawer) trafficModel() congestion.TrafficModel {
	rate := d.amount()
	return congestion.TrafficModel{
		TokenRate: rate, BucketDepth: d.amount(), PeakRate: rate + d.amount(),
		MinimumPolicedUnit: d.number(64), MaximumPacketSize: 64 + d.number(9000), Unknown: d.unknown(),
	}
}

func (d drawer) classifier(id string) *congestion.Classifier {
	protocol := rapid.SampledFrom([]uint8{packet.TCP, packet.UDP, packet.ICMP, packet.ICMPv6, 253}).Draw(d.t, "protocol")
	spec := func() congestion.Spec { return d.spec(packet.HasPorts(protocol)) }
	c := &congestion.Classifier{
		ID:        id,
		Protocol:  maybe(d, protocol),
		Direction: maybe(d, congestion.Direction(d.number(2))),
		ECN:       maybe(d, congestion.ECN(d.number(3))),
		From:      some(d, spec),
		To:        some(d, spec),
		DSCP:      some(d, func() uint8 { return uint8(d.number(63)) }),
		Fragment:  maybe(d, congestion.Fragment(d.number(1))),
		Unknown:   d.unknown(),
	}
	switch protocol {
	case packet.TCP:
		c.TCPFlags = maybe(d, congestion.TCPFlags{Flags: uint16(1 + d.number(510)), Negated: d.bool(), Unknown: d.unknown()})
	case packet.ICMP, packet.ICMPv6:
		c.ICMPTypes = some(d, func() congestion.ICMPType {
			return congestion.ICMPType{Type: d.byte(), Codes: some(d, d.byte), Negated: d.bool(), Unknown: d.unknown()}
		})
	}
	return c
}

func (d drawer) spec(withPorts bool) congestion.Spec {
	s := congestion.Spec{
		Addresses:     some(d, d.address),
		AddressRanges: some(d, d.addressRange),
		AddressMasks: some(d, func() congestion.AddressMask {
			a := d.address()
			return congestion.AddressMask{Address: a, Width: uint8(d.number(uint32(a.BitLen()))), Unknown: d.unknown()}
		}),
		AssignedAddress: d.bool(),
		Unknown:         d.unknown(),
	}
	s.Negated = s.Addresses != nil && d.bool()
	if withPorts {
		s.Ports = some(d, d.port)
		s.PortRanges = some(d, func() congestion.PortRange {
			a := d.port()
			b := d.port()
			return congestion.PortRange{Start: min(a, b), End: max(a, b) + 1, Unknown: d.unknown()}
		})
	}
	return s
}

func (d drawer) address() netip.Addr {
	if d.bool() {
		return netip.AddrFrom4([4]byte{192, 0, 2, d.byte()})
	}
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: d.byte()})
}

func (d drawer) addressRange() congestion.AddressRange {
	a := d.address()
	r := congestion.AddressRange{Start: a.Prev(), End: a.Next(), Unknown: d.unknown()}
	if d.exotic && d.bool() {
		r.End = netip.Addr{}
	}
	return r
}
