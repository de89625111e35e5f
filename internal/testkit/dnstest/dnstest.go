// Package dnstest is a nameserver on loopback that tests can slow down or silence.
package dnstest

import (
	"context"
	"crypto/rand"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"
)

// A Behavior is how the server treats a name. The zero value answers 127.0.0.1 at once.
type Behavior struct {
	Delay   time.Duration
	Silent  bool
	Unknown bool // answer that there is no such name
}

// A Server answers for every name.
type Server struct {
	conn net.PacketConn

	mu    sync.Mutex
	zones map[string]Behavior
}

// Listen serves on a UDP address until the test ends.
func Listen(t testing.TB, address string) *Server {
	t.Helper()
	conn, err := net.ListenPacket("udp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	s := &Server{conn: conn, zones: map[string]Behavior{}}
	go s.serve()
	return s
}

// Install makes a new server the only nameserver of this process until the test
// ends. The test must not be parallel.
func Install(t testing.TB) *Server {
	t.Helper()
	s := Listen(t, "127.0.0.1:0")
	system := net.DefaultResolver
	t.Cleanup(func() { net.DefaultResolver = system })
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		// net.Dial would read DefaultResolver, and a look-up may outlive the test that restores it.
		return net.DialUDP("udp", nil, s.conn.LocalAddr().(*net.UDPAddr))
	}}
	return s
}

// NewName returns a name that this process has never looked up.
func NewName() string { return strings.ToLower(rand.Text()) + ".test." }

// Set decides how a name that ends in a dot, and all names under it, are treated.
func (s *Server) Set(zone string, b Behavior) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.zones[zone] = b
}

func (s *Server) behavior(name string) Behavior {
	s.mu.Lock()
	defer s.mu.Unlock()
	for zone, b := range s.zones {
		if strings.HasSuffix("."+name, "."+zone) {
			return b
		}
	}
	return Behavior{}
}

func (s *Server) serve() {
	buffer := make([]byte, 1500)
	for {
		n, from, err := s.conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		var query dnsmessage.Message
		if query.Unpack(buffer[:n]) == nil && len(query.Questions) == 1 {
			go s.answer(query, from)
		}
	}
}

func (s *Server) answer(query dnsmessage.Message, to net.Addr) {
	question := query.Questions[0]
	b := s.behavior(question.Name.String())
	answer := dnsmessage.Message{
		Header:    dnsmessage.Header{ID: query.ID, Response: true, Authoritative: true, RecursionAvailable: true},
		Questions: query.Questions,
	}
	switch {
	case b.Silent:
		return
	case b.Unknown:
		answer.RCode = dnsmessage.RCodeNameError
	case question.Type == dnsmessage.TypeA:
		answer.Answers = []dnsmessage.Resource{{
			Header: dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET},
			Body:   &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}},
		}}
	}
	time.Sleep(b.Delay)
	if packed, err := answer.Pack(); err == nil {
		_, _ = s.conn.WriteTo(packed, to) // A lost answer is asked for again.
	}
}
