package base

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	readBuffer = 64 << 10
	// maxQueued bounds the bytes that wait for a peer that does not read.
	maxQueued = 64 << 20

	disconnectTimeout = time.Second
	// connProduct is the Product-Name that a Conn announces.
	connProduct = "ocssim"
)

// ErrBacklog is Write's error while the peer is too far behind.
var ErrBacklog = errors.New("the peer is not reading")

// A Conn is the open connection of a client or server. It answers watchdog and
// disconnect requests by itself, and relays nothing. One goroutine may read at a
// time; any number may write.
type Conn struct {
	// Remote is what the peer announced.
	Remote Capabilities

	local   Local
	socket  net.Conn
	reader  *bufio.Reader
	leaving atomic.Bool

	// mu guards the rest. Writers append to queued, and writeLoop alone empties it.
	mu     sync.Mutex
	filled sync.Cond // signalled when queued or err is set
	queued []byte    // whole messages
	err    error     // set by Close, for good
}

func newConn(socket net.Conn, local Identity) *Conn {
	c := &Conn{local: Local{Identity: local, Product: connProduct}, socket: socket, reader: bufio.NewReaderSize(socket, readBuffer)}
	c.filled.L = &c.mu
	return c
}

// Read returns the next message that is not of the base protocol's own
// exchanges. It is valid until the next call.
func (c *Conn) Read() (wire.Message, error) {
	for {
		m, err := c.next()
		if err != nil {
			return nil, err
		}
		switch command := m.Command(); {
		case command == wire.CmdDisconnectPeer && !m.IsRequest():
			return nil, io.EOF
		case command == wire.CmdDisconnectPeer:
			c.leaving.Store(true)
		case command != wire.CmdDeviceWatchdog:
			return m, nil
		}
		if m.IsRequest() {
			request := scan(m)
			// A failed write shows in the next read, or as a backlog.
			_ = c.Write(c.local.Answer(&request, Success))
		}
	}
}

// Buffered reports whether the next Read is sure to return at once.
func (c *Conn) Buffered() bool {
	held, _ := c.reader.Peek(c.reader.Buffered())
	m := wire.Message(held)
	return len(m) >= wire.HeaderSize && len(m) >= m.Length() && m.Application() != wire.ApplicationCommon
}

// Leaving reports whether either side has asked to disconnect. Answers may
// still pass, but no new request should.
func (c *Conn) Leaving() bool { return c.leaving.Load() }

func (c *Conn) next() (wire.Message, error) {
	header, err := c.reader.Peek(wire.HeaderSize)
	if err != nil {
		return nil, err
	}
	size := wire.Message(header).Length()
	if wire.Message(header).Version() != 1 || size < wire.HeaderSize {
		return nil, fmt.Errorf("not a Diameter message: it starts with %x", header[:4])
	}
	if size > readBuffer {
		m := make([]byte, size)
		_, err := io.ReadFull(c.reader, m)
		return m, err
	}
	m, err := c.reader.Peek(size)
	if err != nil {
		return nil, err
	}
	_, err = c.reader.Discard(size)
	return m, err
}

// Write queues a copy of whole messages, and never blocks. What gathers during
// one system call goes out in the next.
func (c *Conn) Write(messages []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.err != nil:
		return c.err
	case len(c.queued) > maxQueued:
		return ErrBacklog
	}
	c.queued = append(c.queued, messages...)
	c.filled.Signal()
	return nil
}

func (c *Conn) writeLoop() {
	var batch []byte
	for {
		c.mu.Lock()
		for len(c.queued) == 0 && c.err == nil {
			c.filled.Wait()
		}
		batch, c.queued = c.queued, batch[:0] // The two buffers take turns.
		closed := c.err != nil
		c.mu.Unlock()
		if closed {
			return
		}
		if _, err := c.socket.Write(batch); err != nil {
			c.Close()
		}
	}
}

// Disconnect asks the peer to end the connection. Read fails once the peer
// agrees, or after a second; call Close then.
func (c *Conn) Disconnect() {
	c.leaving.Store(true)
	// Only this cause lets the peer dial again (RFC 6733 section 5.4.3).
	_ = c.Write(c.local.DPR(wire.DisconnectRebooting)) // the timer covers a failure
	time.AfterFunc(disconnectTimeout, func() { c.Close() })
}

// Close drops the connection at once, with whatever is queued.
func (c *Conn) Close() error {
	c.mu.Lock()
	c.err = net.ErrClosed
	c.filled.Signal()
	c.mu.Unlock()
	return c.socket.Close()
}
