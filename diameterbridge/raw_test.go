package diameterbridge_test

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A raw is a peer's connection on which the test speaks the base protocol itself.
type raw struct {
	net.Conn
	*rig.Peer // only makes messages
	t         *testing.T
	in        *bufio.Reader
}

func newRaw(t *testing.T, name string, socket net.Conn) *raw {
	t.Cleanup(func() { socket.Close() })
	rig.Check(t, socket.SetDeadline(time.Now().Add(rig.Patience)))
	return &raw{socket, rig.NewPeer(t, name), t, bufio.NewReaderSize(socket, 64<<10)}
}

func (b *bridge) dialRaw(name string) *raw {
	b.t.Helper()
	socket, err := net.Dial("tcp", b.address)
	rig.Check(b.t, err)
	return newRaw(b.t, name, socket)
}

// openRaw returns a link that has exchanged capabilities.
func (b *bridge) openRaw(name string) *raw {
	b.t.Helper()
	r := b.dialRaw(name)
	expect(b.t, r.ask(r.cer(s6a)), wire.ResultSuccess, self)
	b.awaitLog(`msg="link open" peer=` + name)
	return r
}

// A rawServer is where the bridge dials.
type rawServer struct {
	*rig.Peer
	t        *testing.T
	listener *net.TCPListener
}

func newRawServer(t *testing.T, name string) *rawServer {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	s := &rawServer{rig.NewPeer(t, name), t, listener.(*net.TCPListener)}
	s.URL = "tcp://" + listener.Addr().String()
	return s
}

// accept returns the next connection and its CER, unanswered.
func (s *rawServer) accept() (*raw, rig.Message) {
	s.t.Helper()
	rig.Check(s.t, s.listener.SetDeadline(time.Now().Add(rig.Patience)))
	socket, err := s.listener.Accept()
	rig.Check(s.t, err)
	r := newRaw(s.t, s.Host, socket)
	return r, r.receive(wire.CmdCapabilitiesExchange)
}

func (s *rawServer) open() *raw {
	s.t.Helper()
	r, cer := s.accept()
	r.succeed(cer, s6a)
	return r
}

var s6a = rig.Uint32(wire.AVPAuthApplicationID, rig.S6a)

func (r *raw) base(command uint32, avps ...[]byte) rig.Message {
	header := wire.AppendHeader(nil, wire.FlagRequest, command, wire.ApplicationCommon, command, command)
	return rig.Message{Message: r.AppendOrigin(header)}.With(avps...)
}

func (r *raw) cer(avps ...[]byte) rig.Message { return r.base(wire.CmdCapabilitiesExchange, avps...) }

func (r *raw) send(m rig.Message) {
	r.t.Helper()
	_, err := r.Write(m.Message)
	rig.Check(r.t, err)
}

func (r *raw) succeed(request rig.Message, avps ...[]byte) {
	r.t.Helper()
	r.send(r.Answer(request, wire.ResultSuccess, avps...))
}

// next returns a message that is valid until the next read.
func (r *raw) next() (wire.Message, error) {
	header, err := r.in.Peek(wire.HeaderSize)
	if err != nil {
		return nil, err
	}
	m, err := r.in.Peek(wire.Message(header).Length())
	if err == nil {
		_, err = r.in.Discard(len(m))
	}
	return m, err
}

func (r *raw) receive(command uint32) rig.Message {
	r.t.Helper()
	m, err := r.next()
	rig.Check(r.t, err)
	if m.Command() != command {
		r.t.Fatalf("%s got command %d, want %d", r.Host, m.Command(), command)
	}
	return rig.Message{Message: slices.Clone(m)}
}

func (r *raw) ask(request rig.Message) rig.Message {
	r.t.Helper()
	r.send(request)
	return r.receive(request.Command())
}

func (r *raw) awaitClosed() {
	r.t.Helper()
	if _, err := io.Copy(io.Discard, r.in); errors.Is(err, os.ErrDeadlineExceeded) {
		r.t.Fatalf("the connection of %s stays open", r.Host)
	}
}

// ulr is the command of rig.Peer.Request.
const ulr = wire.CmdUpdateLocation
