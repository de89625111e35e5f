// Package capturetest makes packets and capture files for tests, and finds the
// recorded ones.
package capturetest

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
)

// Start is the time from which File counts.
var Start = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

// A File is a pcap file in the making.
type File struct {
	bytes.Buffer
	// Elapsed is the time of the next frame, after Start. Each frame adds 1 ms.
	Elapsed time.Duration
}

// NewFile starts a file whose frames are of the link type.
func NewFile(link layers.LinkType) *File {
	f := new(File)
	must(pcapgo.NewWriter(f).WriteFileHeader(1<<18, link))
	return f
}

// Raw returns a file of IP packets without a link layer.
func Raw(packets ...[]byte) *File { return NewFile(layers.LinkTypeRaw).Add(packets...) }

// Add appends frames.
func (f *File) Add(frames ...[]byte) *File {
	for _, frame := range frames {
		info := gopacket.CaptureInfo{Timestamp: Start.Add(f.Elapsed), CaptureLength: len(frame), Length: len(frame)}
		must(pcapgo.NewWriter(f).WritePacket(info, frame))
		f.Elapsed += time.Millisecond
	}
	return f
}

// A Flow makes the packets that one address and port sends to another.
type Flow struct {
	From, To  netip.AddrPort
	DSCP, ECN uint8
	// Next is the sequence number or TSN of the next Segment or Chunk.
	Next uint32
}

// NewFlow takes two addresses such as "192.0.2.1:3868".
func NewFlow(from, to string) *Flow {
	return &Flow{From: netip.MustParseAddrPort(from), To: netip.MustParseAddrPort(to)}
}

// Reverse returns a new flow in the other direction.
func (f *Flow) Reverse() *Flow { return &Flow{From: f.To, To: f.From} }

// IP returns an IPv4 or IPv6 packet with the payload.
func (f *Flow) IP(protocol uint8, payload []byte) []byte {
	return f.ip(protocol, 0, 0, payload)
}

// Fragment returns one fragment of the datagram with the id.
func (f *Flow) Fragment(protocol uint8, id uint16, offset int, more bool, payload []byte) []byte {
	var flag uint16
	if more {
		flag = 1
	}
	if f.From.Addr().Is4() {
		return f.ip(protocol, id, flag<<13|uint16(offset/8), payload)
	}
	header := append16([]byte{protocol, 0}, uint16(offset)|flag, 0, id)
	return f.IP(uint8(layers.IPProtocolIPv6Fragment), append(header, payload...))
}

func (f *Flow) ip(protocol uint8, id, fragment uint16, payload []byte) []byte {
	class := f.DSCP<<2 | f.ECN
	size := uint16(len(payload))
	header := append(append16([]byte{0x60 | class>>4, class << 4, 0, 0}, size), protocol, 64)
	if f.From.Addr().Is4() {
		header = append(append16([]byte{0x45, class}, 20+size, id, fragment), 64, protocol, 0, 0)
	}
	return slices.Concat(header, f.From.Addr().AsSlice(), f.To.Addr().AsSlice(), payload)
}

// UDP returns a UDP packet.
func (f *Flow) UDP(data []byte) []byte {
	return f.IP(packet.UDP, append(append16(f.ports(), uint16(8+len(data)), 0), data...))
}

// TCP returns a TCP packet. Options must be a multiple of four bytes long.
func (f *Flow) TCP(flags uint16, sequence, acknowledged uint32, options, data []byte) []byte {
	header := append16(append32(f.ports(), sequence, acknowledged), uint16(5+len(options)/4)<<12|flags, 0xffff, 0, 0)
	return f.IP(packet.TCP, slices.Concat(header, options, data))
}

// Segment returns the TCP packet that carries the stream's next bytes.
func (f *Flow) Segment(data []byte) []byte {
	const push = 0x08
	p := f.TCP(push, f.Next, 0, nil, data)
	f.Next += uint32(len(data))
	return p
}

// Chunk returns the next SCTP DATA chunk, which may begin and end a message.
func (f *Flow) Chunk(begin, end bool, data []byte) []byte {
	var flags byte
	if begin {
		flags |= 2
	}
	if end {
		flags |= 1
	}
	header := append32(append16([]byte{0, flags}, uint16(16+len(data))), f.Next, 0, 0)
	f.Next++
	return slices.Concat(header, data, make([]byte, -len(data)&3))
}

// SCTP returns an SCTP packet of chunks.
func (f *Flow) SCTP(tag uint32, chunks ...[]byte) []byte {
	return f.IP(packet.SCTP, append(append32(f.ports(), tag, 0), slices.Concat(chunks...)...))
}

func (f *Flow) ports() []byte { return append16(nil, f.From.Port(), f.To.Port()) }

func append16(b []byte, values ...uint16) []byte {
	for _, v := range values {
		b = binary.BigEndian.AppendUint16(b, v)
	}
	return b
}

func append32(b []byte, values ...uint32) []byte {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, v)
	}
	return b
}

// must is for writes to memory, which cannot fail.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
