package ocsdtest

import (
	"context"
	"net"
	"sync"
	"testing"
	"time"
)

// A Proxy passes TCP connections on to one address. While it is cut it holds
// their bytes back and tells neither end, as a partition does.
type Proxy struct {
	// Address is the HOST:PORT to dial in place of the target.
	Address string

	mu  sync.Mutex
	cut func(opening []byte) bool
}

// NewProxy listens on loopback until the test ends.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &Proxy{Address: listener.Addr().String()}
	ctx, cancel := context.WithCancel(context.Background())
	t.Cleanup(func() { cancel(); listener.Close() })
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go p.carry(ctx, near, target)
		}
	}()
	return p
}

// Cut stops all connections, old and new.
func (p *Proxy) Cut() { p.CutIf(func([]byte) bool { return true }) }

// CutIf stops the connections whose first bytes match.
func (p *Proxy) CutIf(match func(opening []byte) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = match
}

// Heal delivers what was held back, however late.
func (p *Proxy) Heal() { p.CutIf(nil) }

func (p *Proxy) isCut(opening []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.cut != nil && p.cut(opening)
}

func (p *Proxy) carry(ctx context.Context, near net.Conn, target string) {
	defer near.Close()
	far, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer far.Close()
	defer context.AfterFunc(ctx, func() { near.Close(); far.Close() })()
	opening := make([]byte, 4096)
	n, _ := near.Read(opening) // An error comes again.
	opening = opening[:n]
	forward := func(to, from net.Conn, data []byte) {
		defer to.Close()
		var err error
		for buffer := make([]byte, 16<<10); ; {
			for p.isCut(opening) && ctx.Err() == nil {
				time.Sleep(20 * time.Millisecond)
			}
			if _, failed := to.Write(data); failed != nil || err != nil {
				return
			}
			var n int
			n, err = from.Read(buffer)
			data = buffer[:n]
		}
	}
	var back sync.WaitGroup
	back.Go(func() { forward(near, far, nil) })
	forward(far, near, opening)
	back.Wait()
}
