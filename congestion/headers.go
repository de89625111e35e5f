package congestion

import (
	"encoding/binary"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
)

const tcpFlagsOffset = 12

// headers are what rules look at in a packet.
type headers struct {
	packet.IP
	transport transport
}

// A transport is as much of the start of a transport header as rules need, or
// less if the packet does not have it.
type transport struct {
	bytes [tcpFlagsOffset + 2]byte
	size  int
}

// transportWord returns two bytes of the transport header, if it is protocol's.
func (h *headers) transportWord(protocol uint8, offset int) (word uint16, has answer) {
	switch {
	case h.Protocol != protocol:
		return 0, no
	case h.transport.size < offset+2:
		return 0, unknown
	}
	return binary.BigEndian.Uint16(h.transport.bytes[offset:]), yes
}

func (h *headers) ends() (source, destination end) {
	source.address = h.Source
	destination.address = h.Destination
	if packet.HasPorts(h.Protocol) {
		source.port, source.hasPort = h.transportWord(h.Protocol, 0)
		destination.port, destination.hasPort = h.transportWord(h.Protocol, 2)
	}
	return source, destination
}

// A fiveTuple names a flow. Its ports are 0 if the packet shows none.
type fiveTuple struct {
	source, destination         [16]byte
	sourcePort, destinationPort uint16
	protocol                    uint8
	ipv4                        bool
}

func (h *headers) fiveTuple() fiveTuple {
	source, destination := h.ends()
	return fiveTuple{h.Source.As16(), h.Destination.As16(), source.port, destination.port, h.Protocol, h.Source.Is4()}
}
