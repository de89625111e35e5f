package capture

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	maxStreams       = 1 << 16
	maxStreamBytes   = 128 << 20 // held for all streams together
	maxEarlySegments = 1 << 12   // of one stream, before the gap ahead of them is given up

	tcpHeaderSize = 20
	tcpSYN        = 0x02
	tcpACK        = 0x10

	segmentOverhead = 128 // about what a held segment costs beyond its data
)

type segment struct {
	frame    Frame
	sequence uint32
	data     []byte
	missing  int // bytes after data that the capture cut off
}

// A stream is one direction of a TCP connection.
type stream struct {
	out         *sink
	path        Path
	first, next uint32    // sequence numbers
	early       []segment // beyond next, in order
	earlyBytes  int
	framer      framer
	last        Frame // the latest frame whose data was used
	isDiameter  bool
}

type tcpAssembler struct {
	out     *sink
	streams *simplelru.LRU[Path, *stream]
	bytes   int
}

func newTCPAssembler(out *sink) *tcpAssembler {
	a := &tcpAssembler{out: out}
	a.streams = newTable(maxStreams, func(_ Path, s *stream) {
		a.bytes -= s.size()
		s.close()
	})
	return a
}

func (a *tcpAssembler) add(frame Frame, path Path, tcp []byte, missing int) {
	if len(tcp) < tcpHeaderSize {
		return
	}
	header := int(tcp[12]>>4) * 4
	flags := tcp[13]
	if header < tcpHeaderSize || header > len(tcp) {
		return
	}
	if reverse, ok := a.streams.Peek(path.Reverse()); ok && flags&tcpACK != 0 {
		a.bytes -= reverse.size()
		reverse.acknowledged(binary.BigEndian.Uint32(tcp[8:]))
		a.bytes += reverse.size()
	}
	seg := segment{frame, binary.BigEndian.Uint32(tcp[4:]), tcp[header:], missing}
	if flags&tcpSYN != 0 {
		seg.sequence++
	} else if len(seg.data)+seg.missing == 0 {
		return
	}
	s := a.stream(path, seg.sequence, flags&tcpSYN != 0)
	a.bytes -= s.size()
	s.add(seg)
	a.bytes += s.size()
	for a.bytes > maxStreamBytes {
		a.streams.RemoveOldest()
	}
}

// stream returns the stream of a segment: a new one if a new SYN reuses a path.
func (a *tcpAssembler) stream(path Path, sequence uint32, syn bool) *stream {
	s, ok := a.streams.Get(path)
	if !ok || syn && sequence != s.first {
		a.streams.Remove(path)
		s = &stream{out: a.out, path: path, first: sequence, next: sequence}
		a.streams.Add(path, s)
	}
	return s
}

func (a *tcpAssembler) close() {
	for a.streams.Len() > 0 {
		a.streams.RemoveOldest()
	}
}

func (s *stream) size() int {
	return cap(s.framer.buffer) + s.earlyBytes + len(s.early)*segmentOverhead
}

// ahead returns how far a sequence number lies beyond the next expected.
func (s *stream) ahead(sequence uint32) int { return int(int32(sequence - s.next)) }

func (s *stream) add(seg segment) {
	if s.ahead(seg.sequence) <= 0 {
		s.use(seg)
		s.useEarly()
		return
	}
	i, _ := slices.BinarySearchFunc(s.early, seg, func(a, b segment) int { return s.ahead(a.sequence) - s.ahead(b.sequence) })
	seg.data = bytes.Clone(seg.data)
	s.early = slices.Insert(s.early, i, seg)
	s.earlyBytes += len(seg.data)
	if len(s.early) > maxEarlySegments {
		s.skipGap()
	}
}

// use takes the part of a segment that was not seen before.
func (s *stream) use(seg segment) {
	seen := -s.ahead(seg.sequence)
	length := len(seg.data) + seg.missing
	if seen >= length {
		return
	}
	if seg.frame.Number > s.last.Number {
		s.last = seg.frame
	}
	s.out.gaps += s.framer.write(seg.data[min(seen, len(seg.data)):], s.emit)
	s.next += uint32(length - seen)
	if seg.missing > 0 {
		s.gap()
	}
}

func (s *stream) useEarly() {
	for len(s.early) > 0 && s.ahead(s.early[0].sequence) <= 0 {
		seg := s.early[0]
		s.early[0] = segment{}
		s.early = s.early[1:]
		s.earlyBytes -= len(seg.data)
		s.use(seg)
	}
}

// acknowledged gives up the gaps that the receiver has filled: the capture
// missed those bytes, and they will not be sent again.
func (s *stream) acknowledged(sequence uint32) {
	for len(s.early) > 0 && s.ahead(sequence) >= s.ahead(s.early[0].sequence) {
		s.skipGap()
	}
}

func (s *stream) skipGap() {
	s.gap()
	s.next = s.early[0].sequence
	s.useEarly()
}

func (s *stream) gap() {
	s.framer.end(s.emit)
	if s.isDiameter {
		s.out.gaps++
	}
}

func (s *stream) close() {
	for len(s.early) > 0 {
		s.skipGap()
	}
	if s.framer.end(s.emit) {
		s.out.gaps++
	}
}

func (s *stream) emit(message []byte) {
	s.isDiameter = true
	s.out.emit(s.last, s.path, message)
}
