// Package capture reads pcap and pcapng files, plain or gzipped, in bounded
// memory, and gives their IP packets or their Diameter messages.
//
// [Packets] strips the link layer from each frame. [Messages] builds on it: it joins IP
// fragments (defragment.go), puts TCP segments in order (tcp.go) or joins SCTP chunks (sctp.go),
// and cuts the resulting bytes into messages (framing.go).
package capture

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxFrameBytes is far above any real frame. A greater length is damage.
const maxFrameBytes = 16 << 20

var errFormat = errors.New("not a pcap or pcapng file")

// A Frame is a place in a capture.
type Frame struct {
	Number int // from 1, as Wireshark counts
	Time   time.Time
}

// A Summary tells how much of a capture was read.
type Summary struct {
	Frames int
	// Truncated: the file ends in mid-frame, or is damaged after Frames.
	Truncated bool
	// Warnings say, for people, what could not be read.
	Warnings []string
}

func (s *Summary) warn(count int, what string) {
	if count > 0 {
		s.Warnings = append(s.Warnings, fmt.Sprintf("%s: %d", what, count))
	}
}

// Packets calls visit with the outermost IP packet of each frame that has one.
// The bytes are valid only during the call. A file that is truncated or
// damaged part-way is not an error: the summary says so.
func Packets(r io.Reader, visit func(frame Frame, ip []byte)) (Summary, error) {
	next, err := open(r)
	if err != nil {
		return Summary{}, err
	}
	var (
		summary     Summary
		unknown     int
		unknownType layers.LinkType
	)
	for {
		data, info, link, err := next()
		if err != nil {
			summary.end(err)
			break
		}
		summary.Frames++
		if ip, known := unwrap(link, data); !known {
			unknown++
			unknownType = link
		} else if ip != nil {
			visit(Frame{summary.Frames, info.Timestamp}, ip)
		}
	}
	if unknown > 0 && unknown == summary.Frames {
		return summary, fmt.Errorf("link type %d is not supported (Ethernet, Linux cooked, loopback and raw IP are)", unknownType)
	}
	summary.warn(unknown, fmt.Sprintf("frames skipped for their link type (%d)", unknownType))
	return summary, nil
}

// end records why reading stopped.
func (s *Summary) end(err error) {
	if errors.Is(err, io.EOF) {
		return
	}
	cause := "is truncated"
	if !errors.Is(err, io.ErrUnexpectedEOF) {
		cause = fmt.Sprintf("is damaged (%v)", err)
	}
	s.Truncated = true
	s.Warnings = append(s.Warnings, fmt.Sprintf("the file %s after frame %d; what came before was read", cause, s.Frames))
}

type frameReader func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error)

func open(r io.Reader) (frameReader, error) {
	in := bufio.NewReaderSize(r, 1<<16)
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, headerError(err)
		}
		in = bufio.NewReaderSize(unzipped, 1<<16)
	}
	magic, err := in.Peek(4)
	switch string(magic) {
	case "\n\r\r\n":
		return openPcapng(in)
	case "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1":
		return openPcap(in)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return nil, errFormat
}

func openPcap(r io.Reader) (frameReader, error) {
	file, err := pcapgo.NewReader(r)
	if err != nil {
		return nil, headerError(err)
	}
	file.SetSnaplen(min(file.Snaplen(), maxFrameBytes))
	return func() ([]byte, gopacket.CaptureInfo, layers.LinkType, error) {
		data, info, err := file.ZeroCopyReadPacketData()
		if errors.Is(err, io.EOF) && info.CaptureLength > 0 { // a frame's header, and no frame
			err = io.ErrUnexpectedEOF
		}
		return data, info, file.LinkType(), err
	}, nil
}

func headerError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file is truncated within its header")
	}
	return fmt.Errorf("%w: %w", errFormat, err)
}
