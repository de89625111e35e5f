package transport

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"testing"
)

// answerDNS answers one query on a stream (RFC 1035 section 4): with 127.0.0.1,
// or that there is no such name.
func answerDNS(conn net.Conn, exists bool) {
	defer conn.Close()
	var size uint16
	_ = binary.Read(conn, binary.BigEndian, &size) // A failure shows below.
	query := make([]byte, size)
	if _, err := io.ReadFull(conn, query); err != nil || size == 0 {
		return
	}
	const header, typeA, noSuchName = 12, 1, 3
	question := query[header : header+slices.Index(query[header:], 0)+5]
	answer := slices.Concat(query[:2], []byte{0x85, 0x80, 0, 1, 0, 0, 0, 0, 0, 0}, question)
	if !exists {
		answer[3] |= noSuchName
	} else if question[len(question)-3] == typeA {
		answer[7] = 1
		answer = append(answer, 0xc0, header, 0, typeA, 0, 1, 0, 1, 0, 0, 0, 4, 127, 0, 0, 1) // valid for 18 hours
	}
	_, _ = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(answer))), answer...))
}

func TestEachDialResolvesTheName(t *testing.T) {
	var exists atomic.Bool
	system := net.DefaultResolver
	defer func() { net.DefaultResolver = system }()
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		client, server := net.Pipe()
		go answerDNS(server, exists.Load())
		return client, nil
	}}
	listener, err := Listen(Address{Scheme: TCP, Host: "127.0.0.1"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	address := AddressOf(TCP, listener.Addr())
	address.Host = "hss.test."

	for _, want := range []bool{false, true, false} {
		exists.Store(want)
		conn, err := Dial(t.Context(), address, nil)
		if (err == nil) != want {
			t.Fatalf("the name exists: %t; the dial ends with %v", want, err)
		}
		if err == nil {
			conn.Close()
		}
	}
}
