package capture

import (
	"encoding/binary"

	"github.com/gopacket/gopacket/layers"
)

// Values in use that gopacket does not name.
const (
	linkTypeRawDLT   = 12
	ethernetTypeQinQ = 0x9100
)

// unwrap returns the IP packet in a frame, or nil if it holds something else.
func unwrap(link layers.LinkType, frame []byte) (ip []byte, known bool) {
	switch link {
	case layers.LinkTypeEthernet:
		return byEthernetType(frame, 12, 14), true
	case layers.LinkTypeLinuxSLL:
		return byEthernetType(frame, 14, 16), true
	case layers.LinkTypeLinuxSLL2:
		return byEthernetType(frame, 0, 20), true
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return frame[min(4, len(frame)):], true
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkTypeRawDLT:
		return frame, true
	}
	return nil, false
}

// byEthernetType skips a header that names its payload's type at typeOffset,
// and any VLAN tags after it.
func byEthernetType(frame []byte, typeOffset, headerSize int) []byte {
	for len(frame) >= headerSize {
		payloadType := layers.EthernetType(binary.BigEndian.Uint16(frame[typeOffset:]))
		frame = frame[headerSize:]
		switch payloadType {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return frame
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, ethernetTypeQinQ:
			typeOffset = 2
			headerSize = 4
		default:
			return nil
		}
	}
	return nil
}
