package dial

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// LookupTimeout outlasts three nameservers that are each tried twice for 5 s.
	LookupTimeout = 35 * time.Second
	// freshWait is how long a lookup may hold up a caller who could use the last addresses.
	freshWait = 200 * time.Millisecond
	// maxNames is how many names are remembered. Past it, the longest unused is forgotten.
	maxNames = 16_384
)

// A name is what the process knows of one host name.
type name struct {
	addresses []netip.Addr // from the last lookup that succeeded
	running   *lookup      // nil between two lookups
}

// A lookup is one query of the system's resolver, which all callers share.
type lookup struct {
	began time.Time
	done  chan struct{}
	err   error // set before done is closed
}

var (
	mu       sync.Mutex // guards the fields of every name
	names, _ = lru.New[string, *name](maxNames)
)

// refresh starts a lookup of host unless one is running. The lookup outlives its
// caller, so an answer that is too slow for one attempt serves the next.
func refresh(host string) (*name, *lookup) {
	mu.Lock()
	defer mu.Unlock()
	n, known := names.Get(host)
	if !known {
		n = new(name)
		names.Add(host, n)
	}
	if n.running == nil {
		n.running = &lookup{began: time.Now(), done: make(chan struct{})}
		go n.resolve(net.DefaultResolver, host)
	}
	return n, n.running
}

func (n *name) resolve(resolver *net.Resolver, host string) {
	ctx, cancel := context.WithTimeout(context.Background(), LookupTimeout)
	defer cancel()
	addresses, err := resolver.LookupNetIP(ctx, "ip", host)
	mu.Lock()
	defer mu.Unlock()
	if err == nil {
		n.addresses = addresses
	}
	n.running.err = err
	close(n.running.done)
	n.running = nil
}

func (n *name) last() []netip.Addr {
	mu.Lock()
	defer mu.Unlock()
	return n.addresses
}

// addressesOf looks host up. If that fails or is slow, it returns the cause
// together with the last addresses, of which there may be none.
func addressesOf(ctx context.Context, host string) ([]netip.Addr, error) {
	if ip, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{ip}, nil
	}
	n, l := refresh(host)
	var tooSlow <-chan time.Time
	if len(n.last()) > 0 {
		tooSlow = time.After(freshWait - time.Since(l.began))
	}
	select {
	case <-l.done:
		return n.last(), l.err
	case <-tooSlow:
	case <-ctx.Done():
	}
	return n.last(), fmt.Errorf("lookup %s: no nameserver has answered yet", host)
}

// Prefetch starts to look up the hosts of endpoints, each HOST:PORT, so that slow
// lookups overlap.
func Prefetch(endpoints ...string) {
	for _, endpoint := range endpoints {
		if host, resolved := hostOf(endpoint); !resolved {
			refresh(host)
		}
	}
}

// AwaitName waits, no longer than timeout, until one of the endpoints has an address
// to dial. Each is HOST:PORT. A caller uses it to keep the time and the failure of a
// lookup apart from those of the server.
func AwaitName(ctx context.Context, timeout time.Duration, endpoints ...string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	outcomes := make(chan error, len(endpoints))
	for _, endpoint := range endpoints {
		host, resolved := hostOf(endpoint)
		if resolved {
			return nil
		}
		go func() {
			_, err := addressesOf(ctx, host)
			outcomes <- err
		}()
	}
	var err error
	for range endpoints {
		err = <-outcomes
		if err == nil {
			break
		}
	}
	return err
}

// hostOf returns the host of an endpoint, and whether it can do without a lookup.
// A malformed endpoint can, since dialling it gives the error.
func hostOf(endpoint string) (host string, resolved bool) {
	host, _, err := net.SplitHostPort(endpoint)
	if err != nil {
		return host, true
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return host, true
	}
	n, known := names.Peek(host)
	return host, known && len(n.last()) > 0
}
