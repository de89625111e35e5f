// Package dial connects to hosts by name while nameservers are slow or away. Each
// attempt looks the name up again, and falls back on the last addresses that this
// process had for it. No proxy is used.
//
// All callers share one lookup of a name at a time (names.go). A caller that has older
// addresses waits only briefly for it. The addresses are then tried in a staggered race.
package dial

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"
)

// attemptDelay is the head start of each address on the next (RFC 8305 section 5).
const attemptDelay = 250 * time.Millisecond

// TCP connects to HOST:PORT. It fits grpc.WithContextDialer.
func TCP(ctx context.Context, endpoint string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(endpoint)
	if err != nil {
		return nil, err
	}
	return Host(ctx, host, func(ctx context.Context, ip netip.Addr) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(ip.String(), port))
	})
}

// A Func connects to one address.
type Func func(ctx context.Context, ip netip.Addr) (net.Conn, error)

// Host calls connect for the addresses of host, and returns the first connection.
func Host(ctx context.Context, host string, connect Func) (net.Conn, error) {
	addresses, lookupErr := addressesOf(ctx, host)
	if len(addresses) == 0 {
		return nil, cmp.Or(lookupErr, fmt.Errorf("lookup %s: no address", host))
	}
	conn, err := race(ctx, addresses, connect)
	if err != nil && lookupErr != nil {
		return nil, fmt.Errorf("%w, at its last known address (%w)", err, lookupErr)
	}
	return conn, err
}

// race starts on the next address when one fails or is slow, so that an address
// that drops packets does not use up the caller's time.
func race(ctx context.Context, addresses []netip.Addr, connect Func) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type outcome struct {
		conn net.Conn
		err  error
	}
	outcomes := make(chan outcome)
	decided := make(chan struct{})
	defer close(decided)
	attempt := func(ip netip.Addr) {
		conn, err := connect(ctx, ip.Unmap())
		select {
		case outcomes <- outcome{conn, err}:
		case <-decided:
			if err == nil {
				conn.Close()
			}
		}
	}

	var firstErr error
	var started, failed int
	for failed < len(addresses) {
		var slow <-chan time.Time
		if started < len(addresses) {
			go attempt(addresses[started])
			started++
			slow = time.After(attemptDelay)
		}
		select {
		case <-slow:
		case o := <-outcomes:
			if o.err == nil {
				return o.conn, nil
			}
			firstErr = cmp.Or(firstErr, o.err)
			failed++
		}
	}
	return nil, firstErr
}
