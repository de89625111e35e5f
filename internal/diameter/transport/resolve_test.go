package transport

import (
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/dnstest"
)

func TestEachDialResolvesTheNameAndKeepsItsLastAddress(t *testing.T) {
	nameserver := dnstest.Install(t)
	listener, err := Listen(Address{Scheme: TCP, Host: "127.0.0.1"}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	address := AddressOf(TCP, listener.Addr())
	address.Host = dnstest.NewName()

	for _, step := range []struct{ exists, connects bool }{{false, false}, {true, true}, {false, true}} {
		nameserver.Set(address.Host, dnstest.Behavior{Unknown: !step.exists})
		conn, err := Dial(t.Context(), address, nil)
		if (err == nil) != step.connects {
			t.Fatalf("%+v: the dial ends with %v", step, err)
		}
		if err == nil {
			conn.Close()
		}
	}
}
