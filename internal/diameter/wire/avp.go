package wire

import (
	"encoding/binary"
	"iter"
)

// AVP flags.
const (
	FlagVendor    = 0x80
	FlagMandatory = 0x40
)

const (
	avpHeaderSize       = 8
	vendorAVPHeaderSize = 12
)

// An AVP is the bytes of one AVP, header included and padding left out. Only
// Next, and the functions built on it, make one whose accessors are safe.
type AVP []byte

// Next splits the first AVP off b. It fails if the AVP's length is shorter
// than its header or runs past b. The last AVP may lack its padding, as it
// does in groups written by some stacks.
func Next(b []byte) (avp AVP, rest []byte, ok bool) {
	if len(b) < avpHeaderSize {
		return nil, b, false
	}
	n := int(binary.BigEndian.Uint32(b[4:]) & MaxLength)
	if n < AVP(b).headerSize() || n > len(b) {
		return nil, b, false
	}
	return AVP(b[:n]), b[min((n+3)&^3, len(b)):], true
}

// All yields the AVPs at the top level of b, up to the first malformed one.
func All(b []byte) iter.Seq[AVP] {
	return func(yield func(AVP) bool) {
		for {
			avp, rest, ok := Next(b)
			if !ok || !yield(avp) {
				return
			}
			b = rest
		}
	}
}

// Find returns the first IETF AVP with the code at the top level of b, or nil.
func Find(b []byte, code uint32) AVP {
	for avp := range All(b) {
		if avp.Is(code) {
			return avp
		}
	}
	return nil
}

// Code returns the AVP code, which means nothing without Vendor.
func (a AVP) Code() uint32 { return binary.BigEndian.Uint32(a) }

// Flags returns the AVP flags.
func (a AVP) Flags() byte { return a[4] }

// Vendor returns the Vendor-Id, 0 for an IETF AVP.
func (a AVP) Vendor() uint32 {
	if a[4]&FlagVendor == 0 {
		return 0
	}
	return binary.BigEndian.Uint32(a[avpHeaderSize:])
}

// Is reports whether a is the IETF AVP with the code. Vendors reuse codes.
func (a AVP) Is(code uint32) bool { return a.Code() == code && a.Vendor() == 0 }

// Is3GPP reports whether a is 3GPP's AVP with the code.
func (a AVP) Is3GPP(code uint32) bool { return a.Code() == code && a.Vendor() == Vendor3GPP }

// Data returns the payload, or nil for a nil AVP.
func (a AVP) Data() []byte {
	if a == nil {
		return nil
	}
	return a[a.headerSize():]
}

// Uint32 returns the payload, if it has four bytes.
func (a AVP) Uint32() (uint32, bool) {
	if data := a.Data(); len(data) == 4 {
		return binary.BigEndian.Uint32(data), true
	}
	return 0, false
}

// Uint64 returns the payload, if it has eight bytes.
func (a AVP) Uint64() (uint64, bool) {
	if data := a.Data(); len(data) == 8 {
		return binary.BigEndian.Uint64(data), true
	}
	return 0, false
}

func (a AVP) headerSize() int {
	if a[4]&FlagVendor != 0 {
		return vendorAVPHeaderSize
	}
	return avpHeaderSize
}

// AppendAVP appends a copy of avp and its padding.
func AppendAVP(dst []byte, avp AVP) []byte { return pad(append(dst, avp...), len(avp)) }

// AppendData appends an IETF AVP with the payload, and its padding.
func AppendData[T ~string | ~[]byte](dst []byte, code uint32, flags byte, data T) []byte {
	return pad(append(appendAVPHeader(dst, code, flags, len(data)), data...), len(data))
}

// AppendVendorData appends a vendor's AVP with the payload, and its padding.
func AppendVendorData[T ~string | ~[]byte](dst []byte, code, vendor uint32, flags byte, data T) []byte {
	dst = appendAVPHeader(dst, code, flags|FlagVendor, vendorAVPHeaderSize-avpHeaderSize+len(data))
	dst = binary.BigEndian.AppendUint32(dst, vendor)
	return pad(append(dst, data...), len(data))
}

// AppendUint32 appends an IETF AVP of type Unsigned32 or Enumerated.
func AppendUint32(dst []byte, code uint32, flags byte, v uint32) []byte {
	return binary.BigEndian.AppendUint32(appendAVPHeader(dst, code, flags, 4), v)
}

// AppendUint64 appends an IETF AVP of type Unsigned64.
func AppendUint64(dst []byte, code uint32, flags byte, v uint64) []byte {
	return binary.BigEndian.AppendUint64(appendAVPHeader(dst, code, flags, 8), v)
}

// BeginGroup starts an IETF Grouped AVP. Append its members, then pass start
// to EndGroup.
func BeginGroup(dst []byte, code uint32, flags byte) (out []byte, start int) {
	return appendAVPHeader(dst, code, flags, 0), len(dst)
}

// EndGroup closes the group that BeginGroup opened at start.
func EndGroup(dst []byte, start int) []byte {
	putUint24(dst[start+5:], len(dst)-start)
	return dst
}

func appendAVPHeader(dst []byte, code uint32, flags byte, dataSize int) []byte {
	return binary.BigEndian.AppendUint64(dst, uint64(code)<<32|uint64(flags)<<24|uint64(avpHeaderSize+dataSize))
}

func pad(dst []byte, size int) []byte {
	for ; size&3 != 0; size++ {
		dst = append(dst, 0)
	}
	return dst
}
