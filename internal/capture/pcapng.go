package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// The blocks and options of pcapng that are read. All others are skipped.
const (
	blockSection        = 0x0a0d0d0a
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockEnhancedPacket = 6

	optionResolution = 9
	optionOffset     = 14
)

const (
	byteOrderMagic = 0x1a2b3c4d
	// blockFraming is a block's type, and its length before and after the body.
	blockFraming  = 12
	maxInterfaces = 1 << 16
)

// fixedBytes is the size of the fields that start the body of each block that is read.
var fixedBytes = map[uint32]int{
	blockSection: 16, blockInterface: 8, blockObsoletePacket: 20, blockSimplePacket: 4, blockEnhancedPacket: 20,
}

// A pcapngReader holds one block at a time, and checks each length before it uses
// it. gopacket's reader takes as much memory as a damaged length asks for.
type pcapngReader struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	interfaces []pcapngInterface // of the current section
	buffer     []byte
}

type pcapngInterface struct {
	link           layers.LinkType
	snapLength     uint32
	ticksPerSecond uint64
	offsetSeconds  int64
}

func openPcapng(in *bufio.Reader) (frameReader, error) {
	r := &pcapngReader{in: in, order: binary.LittleEndian}
	_, body, err := r.readBlock()
	if err == nil {
		err = r.startSection(body)
	}
	if err != nil {
		return nil, headerError(err)
	}
	return r.next, nil
}

func (r *pcapngReader) next() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
	for {
		kind, body, err := r.readBlock()
		switch kind {
		case blockSection:
			err = r.startSection(body)
		case blockInterface:
			err = r.addInterface(body)
		case blockObsoletePacket, blockSimplePacket, blockEnhancedPacket:
			return r.frame(kind, body)
		}
		if err != nil {
			return nil, gopacket.CaptureInfo{}, 0, err
		}
	}
}

// readBlock returns a body that has its fixed fields, and is valid until the next
// call. The kind is 0 after an error.
func (r *pcapngReader) readBlock() (kind uint32, body []byte, err error) {
	header, err := r.in.Peek(blockFraming)
	if err != nil {
		if len(header) > 0 {
			err = midBlock(err)
		}
		return 0, nil, err
	}
	kind = r.order.Uint32(header)
	if kind == blockSection {
		r.order = binary.LittleEndian
		if binary.BigEndian.Uint32(header[8:]) == byteOrderMagic {
			r.order = binary.BigEndian
		}
	}
	length := r.order.Uint32(header[4:])
	fixed, wanted := fixedBytes[kind]
	if length < uint32(blockFraming+fixed) || length%4 != 0 || wanted && length > maxFrameBytes {
		return 0, nil, fmt.Errorf("a block has the length %d", length)
	}

	kept := length
	if !wanted {
		kept = 4
		if _, err := io.CopyN(io.Discard, r.in, int64(length-kept)); err != nil {
			return 0, nil, midBlock(err)
		}
	}
	r.buffer = slices.Grow(r.buffer[:0], int(kept))[:kept]
	if _, err := io.ReadFull(r.in, r.buffer); err != nil {
		return 0, nil, midBlock(err)
	}
	if r.order.Uint32(r.buffer[kept-4:]) != length {
		return 0, nil, errors.New("the two lengths of a block differ")
	}
	if wanted {
		body = r.buffer[8 : kept-4]
	}
	return kind, body, nil
}

func midBlock(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (r *pcapngReader) startSection(body []byte) error {
	if r.order.Uint32(body) != byteOrderMagic {
		return errors.New("a section has no byte order")
	}
	// Some programs write 1.2 for the format of 1.0.
	major := r.order.Uint16(body[4:])
	minor := r.order.Uint16(body[6:])
	if major != 1 || minor != 0 && minor != 2 {
		return fmt.Errorf("pcapng version %d.%d is unknown", major, minor)
	}
	r.interfaces = r.interfaces[:0]
	return nil
}

func (r *pcapngReader) addInterface(body []byte) error {
	if len(r.interfaces) == maxInterfaces {
		return fmt.Errorf("a section has more than %d interfaces", maxInterfaces)
	}
	added := pcapngInterface{link: layers.LinkType(r.order.Uint16(body)), snapLength: r.order.Uint32(body[4:]), ticksPerSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code := r.order.Uint16(options)
		size := int(r.order.Uint16(options[2:]))
		value := options[4:]
		switch {
		case size > len(value):
			return errors.New("an option is longer than its block")
		case code == optionResolution && size == 1:
			added.ticksPerSecond = ticksPerSecond(value[0])
		case code == optionOffset && size == 8:
			added.offsetSeconds = int64(r.order.Uint64(value))
		}
		options = value[(size+3)&^3:]
	}
	if added.ticksPerSecond == 0 {
		return errors.New("an interface's time resolution is too fine")
	}
	r.interfaces = append(r.interfaces, added)
	return nil
}

// ticksPerSecond reads a resolution, which is a power of ten, or of two if its top
// bit is set. It returns 0 for one that does not fit.
func ticksPerSecond(resolution byte) uint64 {
	const powerOfTwo, maxPowerOfTen = 0x80, 19
	if resolution&powerOfTwo != 0 {
		return 1 << (resolution &^ powerOfTwo)
	}
	if resolution > maxPowerOfTen {
		return 0
	}
	ticks := uint64(1)
	for range resolution {
		ticks *= 10
	}
	return ticks
}

func (r *pcapngReader) frame(kind uint32, body []byte) ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
	var info gopacket.CaptureInfo
	var id uint32 // A simple packet is from the first interface.
	switch kind {
	case blockEnhancedPacket:
		id = r.order.Uint32(body)
	case blockObsoletePacket:
		id = uint32(r.order.Uint16(body))
	}
	if id >= uint32(len(r.interfaces)) {
		return nil, info, 0, fmt.Errorf("a frame is from the unknown interface %d", id)
	}
	from := r.interfaces[id]

	var size uint32
	if kind == blockSimplePacket {
		size = r.order.Uint32(body)
		if from.snapLength != 0 {
			size = min(size, from.snapLength)
		}
	} else {
		info.Timestamp = from.timeAt(uint64(r.order.Uint32(body[4:]))<<32 | uint64(r.order.Uint32(body[8:])))
		size = r.order.Uint32(body[12:])
	}
	data := body[fixedBytes[kind]:]
	if size > uint32(len(data)) {
		return nil, info, 0, errors.New("a frame is longer than its block")
	}
	return data[:size], info, from.link, nil
}

func (i pcapngInterface) timeAt(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%i.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, i.ticksPerSecond)
	return time.Unix(int64(ticks/i.ticksPerSecond)+i.offsetSeconds, int64(nanoseconds)).UTC()
}
