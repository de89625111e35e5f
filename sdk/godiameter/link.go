package godiameter

import (
	"syscall"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/ocsd-project/ocsd/internal/process/socket"
	"github.com/ocsd-project/ocsd/sdk"
)

// closePollInterval is how long a closed connection may keep its state.
const closePollInterval = 250 * time.Millisecond

// A link is a connection as a wrapped handler sees it: answers written to it get
// their overload AVPs. It has every optional method of go-diameter's own.
type link struct {
	diam.Conn
	socket         syscall.RawConn // nil if the connection shows none
	adapter        *Adapter
	peer           *sdk.Peer
	received, sent *pending
	queue          queue
}

var _ interface {
	diam.CloseNotifier
	diam.MultistreamWriter
} = (*link)(nil)

func (l *link) release() {
	l.received.abandonAll()
	l.sent.abandonAll()
	l.peer.Close()
}

// awaitClose returns false at once if the connection cannot tell when it closes.
//
// It watches the socket where it can. go-diameter's CloseNotify starts a goroutine
// that copies the input, and that never ends if a malformed message stops the
// reader while more input waits.
func (l *link) awaitClose() bool {
	if l.socket != nil {
		for !socket.Closed(l.socket) {
			time.Sleep(closePollInterval)
		}
		return true
	}
	closed := l.CloseNotify()
	if closed != nil {
		<-closed
	}
	return closed != nil
}

func (l *link) closed() bool {
	if l.socket != nil {
		return socket.Closed(l.socket)
	}
	select {
	case <-l.CloseNotify():
		return true
	default:
		return false
	}
}

func (l *link) Write(b []byte) (int, error) {
	_, err := l.Conn.Write(l.stamp(b))
	return written(b, err)
}

func (l *link) WriteStream(b []byte, stream uint) (int, error) {
	_, err := l.Conn.WriteStream(l.stamp(b), stream)
	return written(b, err)
}

// written counts the caller's bytes, not those that were sent for them.
func written(b []byte, err error) (int, error) {
	if err != nil {
		return 0, err
	}
	return len(b), nil
}

func (l *link) CloseNotify() <-chan struct{} {
	if c, ok := l.Conn.(diam.CloseNotifier); ok {
		return c.CloseNotify()
	}
	return nil
}

func (l *link) CurrentWriterStream() uint {
	if c, ok := l.Conn.(diam.MultistreamWriter); ok {
		return c.CurrentWriterStream()
	}
	return 0
}

func (l *link) SetWriterStream(stream uint) uint {
	if c, ok := l.Conn.(diam.MultistreamWriter); ok {
		return c.SetWriterStream(stream)
	}
	return 0
}

func (l *link) ResetWriterStream() {
	if c, ok := l.Conn.(diam.MultistreamWriter); ok {
		c.ResetWriterStream()
	}
}
