// Package link moves whole Diameter messages over connections, in batches and in
// bounded memory.
//
// A link has a Reader and a Writer. The reader's goroutine takes in all that has arrived
// with one system call, and handles those messages in place. What they cause to be sent
// is queued at the writers of other links through a Batch, and then written with one call
// for each link. The readers of a Group share the writes that would be small.
//
// A sender never waits for the network. What a socket does not take at once is left to
// the writer's own goroutine, which cuts off a peer that stops reading.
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
	// skipPatience is how long the rest of an oversized message may fail to come. After that
	// its length is taken to be garbage.
	skipPatience = 2 * time.Second
)

// Only busy links hold a large buffer, so thousands of quiet ones cost little.
var busyBuffers = sync.Pool{New: func() any { return new([busyBufferSize]byte) }}

// A Reader splits a connection's bytes into messages. One goroutine uses it.
type Reader struct {
	// MaxMessage is the size of the largest message that Next returns whole.
	MaxMessage int

	conn     net.Conn
	raw      *rawSocket // a quicker way to conn, or nil
	buffer   []byte     // quiet, one of busyBuffers, or a larger one
	unread   []byte     // within buffer
	lastRead int
	skip     int          // what is still to come of an oversized message
	large    atomic.Int64 // the size of buffer, if it is a larger one
	quiet    [quietBufferSize]byte

	// While group is set, the reader counts as working there at all times outside Fill.
	group *Group
	due   Batch // for the group's writes that fall to this reader
}

// NewReader returns a reader of conn.
func NewReader(conn net.Conn, maxMessage int) *Reader {
	r := &Reader{MaxMessage: maxMessage, conn: conn, raw: newRawSocket(conn)}
	r.buffer = r.quiet[:]
	return r
}

// Join makes the reader one of a group, until Leave. Other links' writes may then wait
// for its next Fill, so its goroutine should wait for nothing else.
func (r *Reader) Join(g *Group) {
	r.group = g
	if r.raw != nil {
		g.input.add(r.raw.conn)
	}
	g.beginWork()
}

// Leave must follow Join.
func (r *Reader) Leave() {
	if r.raw != nil {
		r.group.input.remove(r.raw.conn)
	}
	r.endWork()
	r.group = nil
}

func (r *Reader) endWork() {
	r.group.endWork(&r.due)
	r.due.Flush()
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
	if r.group != nil {
		r.endWork()
		defer r.group.beginWork()
	}
	if r.skip > 0 {
		return r.skipOversized()
	}
	r.resize()
	var source io.Reader = r.conn
	if r.raw != nil {
		source = r.raw
	}
	n, err := source.Read(r.buffer[len(r.unread):])
	r.unread = r.buffer[:len(r.unread)+n]
	r.lastRead = n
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
	switch {
	case len(r.unread) == len(old) && len(old) >= busyBufferSize:
		r.buffer = make([]byte, min(2*len(old), wire.Message(r.unread).Length()))
	case len(r.unread) >= busyBufferSize/2:
		// A large message is on its way, and the buffer has room for more of it.
	case len(r.unread)+r.lastRead < quietBufferSize:
		r.buffer = r.quiet[:]
	case len(old) != busyBufferSize:
		r.buffer = busyBuffers.Get().(*[busyBufferSize]byte)[:]
	}
	moved := copy(r.buffer, r.unread)
	r.unread = r.buffer[:moved]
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
		if err != nil {
			return err
		}
		r.skip -= n
	}
	return r.conn.SetReadDeadline(time.Time{})
}
