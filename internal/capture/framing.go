package capture

import (
	"bytes"
	"encoding/binary"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	// maxGuessedLength bounds a message whose start is not known to be one.
	maxGuessedLength = 1 << 20
	// Flags that RFC 6733 reserves, in sections 3 and 4.1.
	reservedCommandFlags = 0x0f
	reservedAVPFlags     = 0x1f
	// earlyAVPs is how many AVPs of an incomplete message are checked.
	earlyAVPs = 4
)

// A framer cuts a byte stream into Diameter messages. Ports tell nothing, and a
// capture may start or have a gap anywhere, so it hunts for a message that is
// well-formed throughout, and from there on trusts the lengths in the headers.
type framer struct {
	buffer []byte
	inStep bool // the buffer starts where a message does
}

// write appends data, and calls emit for each message that it completes. It
// reports how often the stream fell out of step.
func (f *framer) write(data []byte, emit func([]byte)) (slips int) {
	f.buffer = append(f.buffer, data...)
	return f.scan(false, emit)
}

// end gives up on the message in progress, as no more of it will come. It
// reports whether there was one.
func (f *framer) end(emit func([]byte)) (partial bool) {
	f.scan(true, emit)
	partial = f.inStep && len(f.buffer) > 0
	*f = framer{}
	return partial
}

func (f *framer) scan(final bool, emit func([]byte)) (slips int) {
	b := f.buffer
	for len(b) >= wire.HeaderSize {
		m := wire.Message(b)
		complete := m.Length() <= len(b)
		if f.inStep && (m.Version() != 1 || m.Length() < wire.HeaderSize) {
			f.inStep = false
			slips++
		}
		if !f.inStep && (final && !complete || !plausible(m)) {
			b = skipToVersion(b[1:])
			continue
		}
		if !complete {
			break
		}
		emit(b[:m.Length()])
		b = b[m.Length():]
		f.inStep = true
	}
	if len(b) < len(f.buffer) { // let the consumed bytes go
		f.buffer = bytes.Clone(b)
	}
	return slips
}

func skipToVersion(b []byte) []byte {
	if i := bytes.IndexByte(b, 1); i >= 0 {
		return b[i:]
	}
	return nil
}

// plausible reports whether m, which may be incomplete or have more after it,
// starts with a well-formed message.
func plausible(m wire.Message) bool {
	length := m.Length()
	if m.Version() != 1 || length <= wire.HeaderSize || length > maxGuessedLength || length%4 != 0 || m.Flags()&reservedCommandFlags != 0 {
		return false
	}
	const avpHeaderSize = 8
	complete := length <= len(m)
	offset := wire.HeaderSize
	for n := 0; offset < length; n++ {
		if offset+avpHeaderSize > len(m) || !complete && n == earlyAVPs {
			return !complete
		}
		size := int(binary.BigEndian.Uint32(m[offset+4:]) & wire.MaxLength)
		if m[offset+4]&reservedAVPFlags != 0 || size < avpHeaderSize {
			return false
		}
		offset += (size + 3) &^ 3
	}
	return offset == length
}
