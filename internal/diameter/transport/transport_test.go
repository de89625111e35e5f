package transport

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"tcp://127.0.0.1:3869":  "tcp://127.0.0.1:3869",
		"TCP://HSS.example.net": "tcp://hss.example.net:3868",
		"tls://[::1]":           "tls://[::1]:5868",
		"sctp://:0":             "sctp://:0",
	} {
		if got, err := Parse(text); err != nil || got.String() != want {
			t.Errorf("Parse(%q) = %v, %v; want %s", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"127.0.0.1:3868":    "must begin with",
		"udp://a:1":         "must begin with",
		"tcp://":            "HOST:PORT",
		"tcp://::1":         "brackets",
		"tcp://a b:1":       "HOST:PORT",
		"tcp://a:65536":     "port",
		"tcp://a:3868/path": "port",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q): %v; want an error with %q", text, err, want)
		}
	}
}

func listenLoopback(t *testing.T, scheme Scheme) (net.Listener, Address) {
	t.Helper()
	listener, err := Listen(Address{Scheme: scheme, Host: "127.0.0.1"}, nil)
	if errors.Is(err, errNoSCTP) {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener, AddressOf(scheme, listener.Addr())
}

func pair(t *testing.T, scheme Scheme) (client, server net.Conn) {
	t.Helper()
	listener, address := listenLoopback(t, scheme)
	client, err := Dial(t.Context(), address, nil)
	if err != nil {
		t.Fatal(err)
	}
	if server, err = listener.Accept(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { client.Close(); server.Close() })
	return client, server
}

func message(size int) []byte {
	m := wire.AppendData(wire.AppendHeader(nil, 0, 1, 2, 3, 4), 1, 0, bytes.Repeat([]byte{7}, size))
	wire.Message(m).Seal()
	return m
}

func TestConnections(t *testing.T) {
	for _, scheme := range []Scheme{TCP, SCTP} {
		t.Run(string(scheme), func(t *testing.T) {
			client, server := pair(t, scheme)
			if ips := LocalIPs(server); !slices.Equal(ips, []netip.Addr{netip.MustParseAddr("127.0.0.1")}) {
				t.Errorf("local addresses: %v", ips)
			}
			sent := slices.Concat(message(8), message(1<<20), message(100))
			go func() {
				if _, err := client.Write(sent); err != nil {
					t.Error(err)
				}
				client.Close()
			}()
			if got, err := io.ReadAll(server); err != nil || !bytes.Equal(got, sent) {
				t.Errorf("read %d of %d bytes: %v", len(got), len(sent), err)
			}
		})
	}
}

func TestFailuresNameTheAddress(t *testing.T) {
	for _, scheme := range []Scheme{TCP, SCTP} {
		t.Run(string(scheme), func(t *testing.T) {
			listener, address := listenLoopback(t, scheme)
			if _, err := Listen(address, nil); !errors.Is(err, syscall.EADDRINUSE) || !strings.Contains(err.Error(), address.String()) {
				t.Errorf("second Listen: %v", err)
			}
			listener.Close()
			if _, err := Dial(t.Context(), address, nil); !errors.Is(err, syscall.ECONNREFUSED) || !strings.Contains(err.Error(), address.String()) {
				t.Errorf("Dial with no listener: %v", err)
			}
		})
	}
}

func TestSCTPKeepsMessagesApart(t *testing.T) {
	client, server := pair(t, SCTP)
	messages := [][]byte{message(8), message(400), message(12)}
	if _, err := server.Write(slices.Concat(messages...)); err != nil {
		t.Fatal(err)
	}
	buffer := make([]byte, 4096)
	for _, want := range messages {
		if n, err := client.Read(buffer); err != nil || !bytes.Equal(buffer[:n], want) {
			t.Fatalf("read %d bytes, want one message of %d: %v", n, len(want), err)
		}
	}
}
