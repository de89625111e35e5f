package capture

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	maxSeenChunks    = 1 << 17 // remembered, to know a retransmission
	maxFragments     = 1 << 15
	maxFragmentBytes = 64 << 20

	// RFC 9260 sections 3.1 and 3.3.1.
	sctpHeaderSize = 12
	chunkData      = 0
	dataHeaderSize = 16
	dataEnd        = 0x01
	dataBegin      = 0x02

	diameterPPID = 46 // RFC 6733 section 2.1.1
)

// A chunkID names a DATA chunk. An association is known by its ports and
// verification tag, since a multihomed one uses several addresses.
type chunkID struct {
	path     Path
	tag, tsn uint32
}

func (id chunkID) plus(n int) chunkID {
	id.tsn += uint32(n)
	return id
}

type seenChunk struct {
	id       chunkID
	checksum uint32
}

type chunk struct {
	flags byte
	ppid  uint32
	data  []byte
}

type sctpAssembler struct {
	out       *sink
	seen      *simplelru.LRU[seenChunk, struct{}]
	fragments *simplelru.LRU[chunkID, *chunk]
	bytes     int
}

func newSCTPAssembler(out *sink) *sctpAssembler {
	a := &sctpAssembler{out: out, seen: newTable[seenChunk, struct{}](maxSeenChunks, nil)}
	a.fragments = newTable(maxFragments, func(_ chunkID, c *chunk) {
		a.bytes -= len(c.data)
		if c.flags&dataBegin != 0 && len(c.data) >= wire.HeaderSize && plausible(c.data) {
			out.gaps++
		}
	})
	return a
}

func (a *sctpAssembler) add(frame Frame, path Path, sctp []byte) {
	if len(sctp) < sctpHeaderSize {
		return
	}
	id := chunkID{path: path, tag: binary.BigEndian.Uint32(sctp[4:])}
	if id.tag != 0 { // only a forged or generated packet has none
		id.path = path.Ports()
	}
	for b := sctp[sctpHeaderSize:]; len(b) >= 4; {
		size := int(binary.BigEndian.Uint16(b[2:]))
		if size < 4 || size > len(b) {
			return
		}
		if b[0] == chunkData && size > dataHeaderSize {
			id.tsn = binary.BigEndian.Uint32(b[4:])
			a.addChunk(frame, path, id, chunk{b[1], binary.BigEndian.Uint32(b[12:]), b[dataHeaderSize:size]})
		}
		b = b[min((size+3)&^3, len(b)):]
	}
}

func (a *sctpAssembler) addChunk(frame Frame, path Path, id chunkID, c chunk) {
	seen := seenChunk{id, crc32.ChecksumIEEE(c.data)}
	if a.seen.Contains(seen) {
		return
	}
	a.seen.Add(seen, struct{}{})
	data := c.data
	if c.flags&dataBegin == 0 || c.flags&dataEnd == 0 {
		a.hold(id, c)
		data = a.join(id)
		if data == nil {
			return
		}
	}
	emit := func(message []byte) { a.out.emit(frame, path, message) }
	f := framer{inStep: c.ppid == diameterPPID}
	a.out.gaps += f.write(data, emit)
	if f.end(emit) {
		a.out.gaps++
	}
}

func (a *sctpAssembler) hold(id chunkID, c chunk) {
	c.data = bytes.Clone(c.data)
	a.fragments.Remove(id)
	a.fragments.Add(id, &c)
	for a.bytes += len(c.data); a.bytes > maxFragmentBytes; {
		a.fragments.RemoveOldest()
	}
}

// join returns the user message around a fragment, if all of it is there. Its
// fragments have consecutive TSNs (RFC 9260 section 6.9).
func (a *sctpAssembler) join(id chunkID) []byte {
	last, ok := a.seek(id, +1, dataEnd)
	if !ok {
		return nil
	}
	first, ok := a.seek(id, -1, dataBegin)
	if !ok {
		return nil
	}
	var data []byte
	for id := first; id != last.plus(1); id = id.plus(1) {
		c, _ := a.fragments.Peek(id)
		data = append(data, c.data...)
		c.flags = 0 // used, not lost
		a.fragments.Remove(id)
	}
	return data
}

// seek walks over held fragments to the one with the flag.
func (a *sctpAssembler) seek(id chunkID, step int, flag byte) (chunkID, bool) {
	for ; ; id = id.plus(step) {
		if c, ok := a.fragments.Peek(id); !ok || c.flags&flag != 0 {
			return id, ok
		}
	}
}

func (a *sctpAssembler) close() { a.fragments.Purge() }
