// Package packet reads IP and transport headers in place. Unlike gopacket's
// layers it allocates nothing, and gives what it can of a first fragment or of
// a packet that a capture cut short.
package packet

import (
	"encoding/binary"
	"errors"
	"net/netip"
)

// IP protocol numbers.
const (
	ICMP    = 1
	TCP     = 6
	UDP     = 17
	DCCP    = 33
	ICMPv6  = 58
	SCTP    = 132
	UDPLite = 136
)

// IPv6 extension headers (RFC 8200 section 4).
const (
	hopByHop           = 0
	routing            = 43
	fragment           = 44
	destinationOptions = 60
)

var errMalformed = errors.New("no complete IPv4 or IPv6 header")

// An IP is an IPv4 or IPv6 packet.
type IP struct {
	Source, Destination netip.Addr
	Protocol            uint8 // after any IPv6 extension headers
	DSCP, ECN           uint8

	DontFragment, MoreFragments bool
	Offset                      int    // of a fragment, in bytes
	ID                          uint32 // of a fragment's datagram

	Payload []byte // without the link's padding
	Missing int    // bytes of payload that were not captured
}

// Parse reads the packet at the start of b.
func Parse(b []byte) (IP, error) {
	switch {
	case len(b) >= 20 && b[0]>>4 == 4:
		return parse4(b)
	case len(b) >= 40 && b[0]>>4 == 6:
		return parse6(b)
	}
	return IP{}, errMalformed
}

func parse4(b []byte) (IP, error) {
	header := int(b[0]&0xf) * 4
	total := int(binary.BigEndian.Uint16(b[2:]))
	if total == 0 { // segmentation offload leaves the length to the card
		total = len(b)
	}
	if header < 20 || header > len(b) || total < header {
		return IP{}, errMalformed
	}
	return IP{
		Source:        netip.AddrFrom4([4]byte(b[12:])),
		Destination:   netip.AddrFrom4([4]byte(b[16:])),
		Protocol:      b[9],
		DSCP:          b[1] >> 2,
		ECN:           b[1] & 3,
		DontFragment:  b[6]&0x40 != 0,
		MoreFragments: b[6]&0x20 != 0,
		Offset:        int(binary.BigEndian.Uint16(b[6:])&0x1fff) * 8,
		ID:            uint32(binary.BigEndian.Uint16(b[4:])),
		Payload:       b[header:min(total, len(b))],
		Missing:       max(0, total-len(b)),
	}, nil
}

func parse6(b []byte) (IP, error) {
	class := b[0]<<4 | b[1]>>4
	total := 40 + int(binary.BigEndian.Uint16(b[4:]))
	if total == 40 && (b[6] == TCP || b[6] == hopByHop) { // offload, or a jumbogram
		total = len(b)
	}
	p := IP{
		Source:      netip.AddrFrom16([16]byte(b[8:])),
		Destination: netip.AddrFrom16([16]byte(b[24:])),
		Protocol:    b[6],
		DSCP:        class >> 2,
		ECN:         class & 3,
		Payload:     b[40:min(total, len(b))],
		Missing:     max(0, total-len(b)),
	}
	for p.Offset == 0 && isExtension(p.Protocol) {
		h := p.Payload
		size := 8
		if len(h) >= size && p.Protocol != fragment {
			size += int(h[1]) * 8
		}
		if len(h) < size {
			return IP{}, errMalformed
		}
		if p.Protocol == fragment {
			p.Offset = int(binary.BigEndian.Uint16(h[2:]) &^ 7)
			p.MoreFragments = h[3]&1 != 0
			p.ID = binary.BigEndian.Uint32(h[4:])
		}
		p.Protocol = h[0]
		p.Payload = h[size:]
	}
	return p, nil
}

func isExtension(header uint8) bool {
	return header == hopByHop || header == routing || header == fragment || header == destinationOptions
}

// IsFragment reports whether p is a part of a larger datagram.
func (p *IP) IsFragment() bool { return p.MoreFragments || p.Offset != 0 }

// A Datagram names what the fragments of one datagram share.
type Datagram struct {
	source, destination netip.Addr
	protocol            uint8
	id                  uint32
}

// Datagram returns the datagram of which p is a fragment.
func (p *IP) Datagram() Datagram { return Datagram{p.Source, p.Destination, p.Protocol, p.ID} }

// HasPorts reports whether a protocol's header starts with two ports.
func HasPorts(protocol uint8) bool {
	return protocol == TCP || protocol == UDP || protocol == SCTP || protocol == DCCP || protocol == UDPLite
}

// Ports returns the source and destination ports, if p holds them.
func (p *IP) Ports() (source, destination uint16, ok bool) {
	if !HasPorts(p.Protocol) || p.Offset != 0 || len(p.Payload) < 4 {
		return 0, 0, false
	}
	return binary.BigEndian.Uint16(p.Payload), binary.BigEndian.Uint16(p.Payload[2:]), true
}
