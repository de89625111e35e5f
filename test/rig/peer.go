package rig

import (
	"bytes"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// The applications that scripted peers announce.
const (
	Gy  = 4
	Gx  = 16777238
	S6a = 16777251
)

// A Handler answers a request, or returns the zero Message to leave it unanswered.
type Handler func(request Message) Message

// A Peer is a scripted Diameter node, client and server alike. It has no
// overload logic: it sends the bytes it is given, and shows those it gets.
type Peer struct {
	// Identity may be changed before Dial or Listen.
	base.Identity
	// URL is where it listens.
	URL string

	t        testing.TB
	hopByHop atomic.Uint32

	mu       sync.Mutex
	handler  Handler
	conns    []*base.Conn
	pending  map[uint32]chan Message
	requests []Message
	strays   []Message
}

// NewPeer returns a peer in Realm with no connection yet. Until Handle, it
// answers every request with 2001.
func NewPeer(t testing.TB, host string) *Peer {
	p := &Peer{
		Identity: base.Identity{Host: host, Realm: Realm, Applications: []uint32{S6a, Gx, Gy}},
		t:        t,
		pending:  map[uint32]chan Message{},
	}
	p.AnswerWith()
	t.Cleanup(p.Drop)
	return p
}

// Dial connects to a host:port over TCP. It tries again while it is turned
// away, as it is by an agent that has yet to notice an earlier link's end.
func (p *Peer) Dial(address string) *Peer {
	p.t.Helper()
	Eventually(p.t, func() error {
		socket, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return p.Connect(socket)
	})
	return p
}

// Connect exchanges capabilities on a socket that the test has dialled.
func (p *Peer) Connect(socket net.Conn) error {
	conn, err := base.Connect(socket, p.Identity)
	if err == nil {
		p.adopt(conn)
	}
	return err
}

// Listen accepts connections over TCP, at the URL that it sets.
func (p *Peer) Listen() *Peer {
	p.t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Check(p.t, err)
	return p.Serve("tcp", listener)
}

// Serve accepts connections on a listener of the test's own.
func (p *Peer) Serve(scheme string, listener net.Listener) *Peer {
	p.URL = scheme + "://" + listener.Addr().String()
	p.t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			if conn, err := base.Accept(socket, p.Identity); err == nil {
				p.adopt(conn)
			}
		}
	}()
	return p
}

// Handle replaces the handler. Each connection calls it from one goroutine.
func (p *Peer) Handle(handler Handler) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.handler = handler
}

// AnswerWith makes it answer every request with 2001 and the AVPs.
func (p *Peer) AnswerWith(avps ...[]byte) {
	p.Handle(func(request Message) Message { return p.Answer(request, wire.ResultSuccess, avps...) })
}

// Requests returns the requests received since the last call.
func (p *Peer) Requests() []Message { return p.take(&p.requests) }

// Strays returns the answers since the last call that no Exchange waited for.
func (p *Peer) Strays() []Message { return p.take(&p.strays) }

func (p *Peer) take(list *[]Message) (taken []Message) {
	p.mu.Lock()
	defer p.mu.Unlock()
	taken = *list
	*list = nil
	return taken
}

// Links returns the number of open connections.
func (p *Peer) Links() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.conns)
}

// Drop closes all connections without a word.
func (p *Peer) Drop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		conn.Close()
	}
	p.conns = nil
}

// Send writes bytes as they are to the oldest open connection.
func (p *Peer) Send(data []byte) {
	p.t.Helper()
	var conn *base.Conn
	Await(p.t, "a connection of "+p.Host, func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		if len(p.conns) > 0 {
			conn = p.conns[0]
		}
		return conn != nil
	})
	Check(p.t, conn.Write(data))
}

// Exchange sends a request and waits for the answer with its hop-by-hop id.
func (p *Peer) Exchange(request Message) Message {
	p.t.Helper()
	return p.ExchangeAll(request)[0]
}

// ExchangeAll sends the requests at once, and returns their answers in the same order.
func (p *Peer) ExchangeAll(requests ...Message) []Message {
	p.t.Helper()
	var data []byte
	answered := make([]chan Message, len(requests))
	p.mu.Lock()
	for i, request := range requests {
		answered[i] = make(chan Message, 1)
		p.pending[request.HopByHop()] = answered[i]
		data = append(data, request.Message...)
	}
	p.mu.Unlock()
	p.Send(data)
	answers := make([]Message, len(requests))
	timeout := time.After(Patience)
	for i := range answers {
		select {
		case answers[i] = <-answered[i]:
		case <-timeout:
			p.t.Fatalf("%s got no answer within %s", p.Host, Patience)
		}
	}
	return answers
}

func (p *Peer) adopt(conn *base.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns = append(p.conns, conn)
	go p.read(conn)
}

func (p *Peer) read(conn *base.Conn) {
	defer p.forget(conn)
	for {
		data, err := conn.Read()
		if err != nil {
			return
		}
		m := Message{bytes.Clone(data)}
		if handler := p.record(m); m.IsRequest() {
			_ = conn.Write(handler(m).Message) // the next read fails too
		}
	}
}

// record files a message, and returns the handler of the moment.
func (p *Peer) record(m Message) Handler {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch answered := p.pending[m.HopByHop()]; {
	case m.IsRequest():
		p.requests = append(p.requests, m)
	case answered == nil:
		p.strays = append(p.strays, m)
	default:
		delete(p.pending, m.HopByHop())
		answered <- m
	}
	return p.handler
}

func (p *Peer) forget(conn *base.Conn) {
	conn.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns = slices.DeleteFunc(p.conns, func(c *base.Conn) bool { return c == conn })
}
