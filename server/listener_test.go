package server

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

func TestAConnectionPastTheLimitIsClosedAtOnce(t *testing.T) {
	inner, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer inner.Close()
	listener, accepted := &limitedListener{Listener: inner, limit: 1, log: slog.New(slog.DiscardHandler)}, make(chan net.Conn, 3)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			accepted <- conn
		}
	}()
	dial := func() net.Conn {
		conn, err := net.Dial("tcp", inner.Addr().String())
		rig.Check(t, err)
		t.Cleanup(func() { conn.Close() })
		return conn
	}
	dial()
	first := <-accepted
	if _, err := dial().Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the second connection: %v", err)
	}
	first.Close()
	third, got := dial(), <-accepted
	if from := got.RemoteAddr().String(); from != third.LocalAddr().String() {
		t.Errorf("accepted %s", from)
	}
	got.Close()
}
