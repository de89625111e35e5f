package capture

import (
	"bytes"
	"io"
	"net/netip"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A Path is one direction of a TCP connection, or of one path of an SCTP
// association.
type Path struct {
	SCTP                bool
	Source, Destination netip.AddrPort
}

// Reverse returns the other direction.
func (p Path) Reverse() Path { return Path{p.SCTP, p.Destination, p.Source} }

// Ports returns p without its addresses, of which a multihomed SCTP
// association uses several.
func (p Path) Ports() Path {
	return Path{p.SCTP, netip.AddrPortFrom(netip.Addr{}, p.Source.Port()), netip.AddrPortFrom(netip.Addr{}, p.Destination.Port())}
}

// A Message is one Diameter message. Its AVPs may be malformed.
type Message struct {
	Frame Frame // the frame that completed it
	Path  Path
	Data  wire.Message // the receiver may keep it
}

// Messages calls visit with each Diameter message that TCP or SCTP carried, on
// any port, once however often it was retransmitted.
func Messages(r io.Reader, visit func(Message)) (Summary, error) {
	var (
		out       = &sink{visit: visit}
		fragments = newDefragmenter()
		tcp       = newTCPAssembler(out)
		sctp      = newSCTPAssembler(out)
		snapped   int
	)
	summary, err := Packets(r, func(frame Frame, data []byte) {
		ip, err := packet.Parse(data)
		if err != nil || ip.Protocol != packet.TCP && ip.Protocol != packet.SCTP {
			return
		}
		if ip.Missing > 0 {
			snapped++
		}
		if ip.IsFragment() && !fragments.complete(frame.Time, &ip) {
			return
		}
		source, destination, ok := ip.Ports()
		if !ok {
			return
		}
		path := Path{ip.Protocol == packet.SCTP, netip.AddrPortFrom(ip.Source, source), netip.AddrPortFrom(ip.Destination, destination)}
		if path.SCTP {
			sctp.add(frame, path, ip.Payload)
		} else {
			tcp.add(frame, path, ip.Payload, ip.Missing)
		}
	})
	tcp.close()
	sctp.close()
	summary.warn(snapped, "TCP or SCTP packets cut short by the capture's snap length")
	summary.warn(out.gaps, "gaps in Diameter streams, where messages are missing or incomplete")
	return summary, err
}

// A sink takes what the assemblers find.
type sink struct {
	visit func(Message)
	gaps  int
}

func (s *sink) emit(frame Frame, path Path, data []byte) {
	s.visit(Message{frame, path, bytes.Clone(data)})
}

// newTable returns a table that drops its least recently used entry when it is
// full. removed, if not nil, is called for every entry that leaves it.
func newTable[K comparable, V any](size int, removed func(K, V)) *simplelru.LRU[K, V] {
	table, _ := simplelru.NewLRU(size, removed) // fails only for a size below 1
	return table
}
