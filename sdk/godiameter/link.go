package godiameter

import (
	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/ocsd-project/ocsd/sdk"
)

// A link is a connection as a wrapped handler sees it: answers written to it get
// their overload AVPs. It has every optional method of go-diameter's own.
type link struct {
	diam.Conn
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

func (l *link) closed() bool {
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
