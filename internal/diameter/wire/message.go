// Package wire reads and writes Diameter messages in place (RFC 6733 sections
// 3 and 4). It knows no dictionary and allocates nothing.
package wire

import "encoding/binary"

// Sizes fixed by the base protocol.
const (
	HeaderSize = 20
	MaxLength  = 1<<24 - 1
)

// Command flags.
const (
	FlagRequest       = 0x80
	FlagProxiable     = 0x40
	FlagError         = 0x20
	FlagRetransmitted = 0x10
)

// A Message is the bytes of one message, at least HeaderSize of them.
type Message []byte

// Version is 1 in every message that RFC 6733 allows.
func (m Message) Version() byte { return m[0] }

// Length is the size that the header declares.
func (m Message) Length() int { return uint24(m[1:]) }

// Truncated reports whether m is only the beginning of its message.
func (m Message) Truncated() bool { return len(m) < m.Length() }

// Flags returns the command flags.
func (m Message) Flags() byte { return m[4] }

// IsRequest reports whether the R bit is set.
func (m Message) IsRequest() bool { return m[4]&FlagRequest != 0 }

// Command returns the command code.
func (m Message) Command() uint32 { return uint32(uint24(m[5:])) }

// Application returns the header's Application-Id.
func (m Message) Application() uint32 { return binary.BigEndian.Uint32(m[8:]) }

// HopByHop returns the id that matches an answer to its request on one link.
func (m Message) HopByHop() uint32 { return binary.BigEndian.Uint32(m[12:]) }

// EndToEnd returns the id by which endpoints detect duplicates.
func (m Message) EndToEnd() uint32 { return binary.BigEndian.Uint32(m[16:]) }

// Body returns the AVPs.
func (m Message) Body() []byte { return m[HeaderSize:] }

// SetFlags replaces the command flags.
func (m Message) SetFlags(flags byte) { m[4] = flags }

// SetHopByHop replaces the hop-by-hop id.
func (m Message) SetHopByHop(id uint32) { binary.BigEndian.PutUint32(m[12:], id) }

// Seal writes len(m) into the header, once the last AVP is appended.
func (m Message) Seal() { putUint24(m[1:], len(m)) }

// AppendHeader starts a message. Call Seal when it is complete.
func AppendHeader(dst []byte, flags byte, command, application, hopByHop, endToEnd uint32) []byte {
	dst = binary.BigEndian.AppendUint32(dst, 1<<24|HeaderSize)
	dst = binary.BigEndian.AppendUint32(dst, uint32(flags)<<24|command)
	dst = binary.BigEndian.AppendUint32(dst, application)
	dst = binary.BigEndian.AppendUint32(dst, hopByHop)
	return binary.BigEndian.AppendUint32(dst, endToEnd)
}

func uint24(b []byte) int { return int(b[2]) | int(b[1])<<8 | int(b[0])<<16 }

func putUint24(b []byte, n int) {
	b[2] = byte(n)
	b[1] = byte(n >> 8)
	b[0] = byte(n >> 16)
}
