package dial

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/testkit/dnstest"
)

// listen returns a new name, and an endpoint with that name at which a socket listens.
func listen(t *testing.T) (host, endpoint string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	host = dnstest.NewName()
	return host, net.JoinHostPort(host, port)
}

func try(t *testing.T, endpoint string, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	conn, err := TCP(ctx, endpoint)
	if err == nil {
		conn.Close()
	}
	return err
}

func TestALookupSlowerThanAnAttemptServesALaterOne(t *testing.T) {
	host, endpoint := listen(t)
	dnstest.Install(t).Set(host, dnstest.Behavior{Delay: time.Second})
	if err := try(t, endpoint, time.Millisecond); err == nil || !strings.Contains(err.Error(), "no nameserver has answered") {
		t.Fatalf("the first attempt: %v", err)
	}
	for range 100 {
		if try(t, endpoint, 500*time.Millisecond) == nil {
			return
		}
	}
	t.Error("no attempt connects")
}

func TestTheLastAddressesServeWhileNamesFail(t *testing.T) {
	nameserver := dnstest.Install(t)
	for _, failure := range []dnstest.Behavior{{Unknown: true}, {Silent: true}} {
		host, endpoint := listen(t)
		if err := AwaitName(t.Context(), LookupTimeout, endpoint); err != nil {
			t.Fatal(err)
		}
		nameserver.Set(host, failure)
		if err := try(t, endpoint, 4*time.Second); err != nil {
			t.Errorf("%+v: %v", failure, err)
		}
	}
}

func TestANewAddressReplacesTheLast(t *testing.T) {
	dnstest.Install(t)
	host := dnstest.NewName()
	names.Add(host, &name{addresses: []netip.Addr{netip.MustParseAddr("127.0.0.2")}})
	n, l := refresh(host)
	<-l.done
	if got := n.last(); len(got) != 1 || got[0].Unmap().String() != "127.0.0.1" {
		t.Errorf("got %v", got)
	}
}

func TestOneGoodNameIsEnough(t *testing.T) {
	nameserver := dnstest.Install(t)
	silent, unknown := dnstest.NewName(), dnstest.NewName()
	nameserver.Set(silent, dnstest.Behavior{Silent: true})
	nameserver.Set(unknown, dnstest.Behavior{Unknown: true})
	if err := AwaitName(t.Context(), LookupTimeout, silent+":1", unknown+":1", dnstest.NewName()+":1"); err != nil {
		t.Error(err)
	}
	if err := AwaitName(t.Context(), LookupTimeout, unknown+":1"); err == nil || !strings.Contains(err.Error(), "no such host") {
		t.Errorf("got %v", err)
	}
}

func TestAnAddressThatHangsDoesNotHoldUpTheNext(t *testing.T) {
	hangs, answers := netip.MustParseAddr("::1"), netip.MustParseAddr("127.0.0.1")
	want, _ := net.Pipe()
	got, err := race(t.Context(), []netip.Addr{hangs, answers}, func(ctx context.Context, ip netip.Addr) (net.Conn, error) {
		if ip == answers {
			return want, nil
		}
		<-ctx.Done()
		return nil, ctx.Err()
	})
	if got != want {
		t.Errorf("got %v, %v", got, err)
	}
}
