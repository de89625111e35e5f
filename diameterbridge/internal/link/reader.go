// Package link moves whole Diameter messages over one connection, in batches
// and in bounded memory.
package link

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// ErrFraming means that the start of the next message cannot be found.
var ErrFraming = errors.New("lost framing")

const (
	quietBufferSize = 4 << 10
	busyBufferSize  = 64 << 10
	// A length whose bytes stop coming was not a length.
	skipPatience = 2 * time.Second
)

// Only busy links hold a large buffer, so thousands of quiet ones cost little.
var busyBuffers = sync.Pool{New: func() any { return new([busyBufferSize]byte) }}

// A Reader splits a connection's bytes into messages. One goroutine uses it.
type Reader struct {
	// MaxMessage is the size of the largest message that Next returns whole.
	MaxMessage int

	conn     net.Conn
	source   io.Reader // conn, or a quicker way to it
	buffer   []byte    // quiet, one of busyBuffers, or a larger one
	unread   []byte    // within buffer
	lastRead int
	skip     int          // what is still to come of an oversized message
	large    atomic.Int64 // the size of buffer, if it is a larger one
	quiet    [quietBufferSize]byte
}

// NewReader returns a reader of conn.
func NewReader(conn net.Conn, maxMessage int) *Reader {
	r := &Reader{MaxMessage: maxMessage, conn: conn, source: conn}
	if direct := newDirect(conn); direct != nil {
		r.source = direct
	}
	r.buffer = r.quiet[:]
	return r
}

// Next returns the next message that has arrived, or nil if it is time to Fill.
// The message is valid until then. Of one above MaxMessage it returns only a
// beginning, shorter than its Length, and the rest is skipped.
func (r *Reader) Next() (wire.Message, error) {
	if len(r.unread) < wire.HeaderSize {
		return nil, nil
	}
	m := wire.Message(r.unread)
	size := m.Length()
	if m.Version() != 1 || size < wire.HeaderSize {
		return nil, fmt.Errorf("%w: a header has version %d and length %d", ErrFraming, m.Version(), size)
	}
	if size > r.MaxMessage {
		r.skip = max(0, size-len(m))
		r.unread = m[size-r.skip:]
		return m[:min(len(m), max(r.MaxMessage, wire.HeaderSize))], nil
	}
	if size > len(m) {
		return nil, nil
	}
	r.unread = m[size:]
	return m[:size:size], nil
}

// Fill waits for more bytes.
func (r *Reader) Fill() error {
	if r.skip > 0 {
		return r.skipOversized()
	}
	r.resize()
	n, err := r.source.Read(r.buffer[len(r.unread):])
	r.unread, r.lastRead = r.buffer[:len(r.unread)+n], n
	if n > 0 {
		return nil // An error comes again with the next read.
	}
	return err
}

// Read waits for one message.
func (r *Reader) Read() (wire.Message, error) {
	for {
		if m, err := r.Next(); m != nil || err != nil {
			return m, err
		}
		if err := r.Fill(); err != nil {
			return nil, err
		}
	}
}

// resize moves the unread bytes to the front of a buffer that suits the
// traffic. It grows with the bytes that came, never with a declared length.
func (r *Reader) resize() {
	old := r.buffer
	switch recent := len(r.unread) + r.lastRead; {
	case len(r.unread) == len(old) && len(old) >= busyBufferSize:
		r.buffer = make([]byte, min(2*len(old), wire.Message(r.unread).Length()))
	case len(r.unread) >= busyBufferSize/2:
	case recent < quietBufferSize:
		r.buffer = r.quiet[:]
	case len(old) != busyBufferSize:
		r.buffer = busyBuffers.Get().(*[busyBufferSize]byte)[:]
	}
	r.unread = r.buffer[:copy(r.buffer, r.unread)]
	if len(r.buffer) > busyBufferSize {
		r.large.Store(int64(len(r.buffer)))
	} else if len(old) > busyBufferSize {
		r.large.Store(0)
	}
	if len(old) == busyBufferSize && len(r.buffer) != busyBufferSize {
		busyBuffers.Put((*[busyBufferSize]byte)(old))
	}
}

func (r *Reader) skipOversized() error {
	for r.skip > 0 {
		if err := r.conn.SetReadDeadline(time.Now().Add(skipPatience)); err != nil {
			return err
		}
		n, err := r.conn.Read(r.buffer[:min(r.skip, len(r.buffer))])
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return fmt.Errorf("%w: an oversized message stopped %d bytes short", ErrFraming, r.skip)
		}
		if r.skip -= n; err != nil {
			return err
		}
	}
	return r.conn.SetReadDeadline(time.Time{})
}
