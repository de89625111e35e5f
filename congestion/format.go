package congestion

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A format writes a value as a whole AVP, and reads it from an AVP's payload
// (RFC 6733 sections 4.2 and 4.3).
type format[T any] struct {
	append func(dst []byte, code uint32, v T) []byte
	parse  func(data []byte) (T, error)
}

// word is any format of four bytes. A value that does not come back from
// decode and encode as it was is out of range.
func word[T any](encode func(T) uint32, decode func(uint32) T) format[T] {
	return format[T]{
		append: func(dst []byte, code uint32, v T) []byte { return wire.AppendUint32(dst, code, 0, encode(v)) },
		parse: func(data []byte) (v T, err error) {
			if len(data) != 4 {
				return v, fmt.Errorf("has %d bytes, not 4", len(data))
			}
			n := binary.BigEndian.Uint32(data)
			v = decode(n)
			if encode(v) != n {
				return v, fmt.Errorf("%d is out of range", n)
			}
			return v, nil
		},
	}
}

func number[T ~uint8 | ~uint16 | ~uint32]() format[T] {
	return word(func(v T) uint32 { return uint32(v) }, func(n uint32) T { return T(n) })
}

var (
	float = word(math.Float32bits, math.Float32frombits)

	// upperHalf is TCP-Flag-Type (RFC 5777 section 4.1.8.10). Flags that a sender
	// put in the unused half are refused, or they would match every packet.
	upperHalf = word(func(v uint16) uint32 { return uint32(v) << 16 }, func(n uint32) uint16 { return uint16(n >> 16) })

	boolean = word(func(v bool) uint32 {
		if v {
			return 1
		}
		return 0
	}, func(n uint32) bool { return n == 1 })
)

var unsigned64 = format[uint64]{
	append: func(dst []byte, code uint32, v uint64) []byte { return wire.AppendUint64(dst, code, 0, v) },
	parse: func(data []byte) (uint64, error) {
		if len(data) != 8 {
			return 0, fmt.Errorf("has %d bytes, not 8", len(data))
		}
		return binary.BigEndian.Uint64(data), nil
	},
}

var octets = format[string]{
	append: func(dst []byte, code uint32, v string) []byte { return wire.AppendData(dst, code, 0, v) },
	parse:  func(data []byte) (string, error) { return string(data), nil },
}

var address = format[netip.Addr]{
	append: func(dst []byte, code uint32, v netip.Addr) []byte {
		return wire.AppendData(dst, code, 0, append(addressFamily(v), v.AsSlice()...))
	},
	parse: func(data []byte) (netip.Addr, error) {
		v, ok := netip.AddrFromSlice(data[min(2, len(data)):])
		if !ok || string(data[:2]) != string(addressFamily(v)) {
			return v, errors.New("not an IPv4 or IPv6 address")
		}
		return v, nil
	},
}

func addressFamily(a netip.Addr) []byte {
	if a.Is4() {
		return []byte{0, 1}
	}
	return []byte{0, 2}
}
