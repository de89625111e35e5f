//go:build bench

package bench

import (
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	requestSize = 400
	answerSize  = 300
	// Each request has another subscriber, by the last seven digits.
	imsi = "001010123456789"
	// freeDiameter routes by realm, so the clients need another.
	clientRealm = "mme.example.net"
)

func identity(host, realm string) base.Identity {
	return base.Identity{Host: host, Realm: realm, Applications: []uint32{rig.S6a}}
}

func clientName(i int) string { return fmt.Sprintf("c%d.%s", i, clientRealm) }

// A link writes from the caller's goroutine, so that the generator adds as
// little as it can to a round trip.
type link struct {
	*base.Conn
	socket net.Conn
}

// listen returns the address of a node, and calls serve for each of its links.
func listen(t *testing.T, id base.Identity, serve func(link)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			if conn, err := base.Accept(socket, id); err == nil {
				go serve(link{conn, socket})
			}
		}
	}()
	return listener.Addr().String()
}

// startServer answers every request at once with the same bytes.
func startServer(t *testing.T, host string) (address string) {
	id := identity(host, rig.Realm)
	answer := fill(id.AppendAnswer(nil, newRequest(clientName(0), false), wire.ResultSuccess), answerSize)
	return listen(t, id, func(l link) {
		defer l.Close()
		var out []byte
		for {
			request, err := l.Read()
			if err != nil {
				return
			}
			out = append(out, answer...)
			copy(out[len(out)-len(answer)+12:], request[12:wire.HeaderSize]) // both ids
			if !l.Buffered() {
				_, _ = l.socket.Write(out) // The next read fails too.
				out = out[:0]
			}
		}
	})
}

// newRequest returns an Update-Location-Request with the usual number of AVPs.
func newRequest(host string, doic bool) wire.Message {
	m := wire.AppendHeader(nil, wire.FlagRequest|wire.FlagProxiable, wire.CmdUpdateLocation, rig.S6a, 0, 0)
	m = append(m, rig.Text(wire.AVPSessionID, host+";1700000000;1234567")...)
	m = base.AppendApplication(m, rig.S6a)
	m = append(m, rig.Uint32(wire.AVPAuthSessionState, 1)...)
	m = identity(host, clientRealm).AppendOrigin(m)
	m = append(m, rig.ToRealm(rig.Realm)...)
	m = append(m, rig.Text(wire.AVPUserName, imsi)...)
	if doic {
		m = append(m, rig.Features{Vector: rig.FeatureLoss}.AVP()...)
	}
	return fill(m, requestSize)
}

// fill adds vendor AVPs until the message has the size.
func fill(m wire.Message, size int) wire.Message {
	for len(m) < size {
		length := size - len(m)
		if length >= 48 {
			length = 24
		}
		m = wire.AppendData(m, 1400+uint32(len(m)), wire.FlagVendor, "\x00\x00\x28\xaf"+strings.Repeat("x", length-12))
	}
	m.Seal()
	return m
}

type client struct {
	link
	host string
	id   uint32
}

func dial(t *testing.T, address string, count int) (clients []*client) {
	for i := range count {
		socket, err := net.Dial("tcp", address)
		rig.Check(t, err)
		conn, err := base.Connect(socket, identity(clientName(i), clientRealm))
		rig.Check(t, err)
		t.Cleanup(func() { conn.Close() })
		clients = append(clients, &client{link: link{conn, socket}, host: clientName(i)})
	}
	return clients
}

// A tally counts answers.
type tally struct{ all, served, stamped, throttled int }

func (n *tally) count(answer wire.Message) {
	n.all++
	switch base.ResultCode(answer) {
	case wire.ResultSuccess:
		n.served++
	case wire.ResultUnableToComply:
		n.throttled++
	}
	if wire.Find(answer.Body(), rig.AVPReport) != nil {
		n.stamped++
	}
}

func (c *client) appendRequest(out []byte, request wire.Message) []byte {
	c.id++
	out = wire.AppendHeader(out, request.Flags(), request.Command(), request.Application(), c.id, c.id)
	copy(out[len(out)-wire.HeaderSize:], request[:4])
	out = append(out, request.Body()...)
	digits := wire.Find(out[len(out)-len(request.Body()):], wire.AVPUserName).Data()
	digits[len(imsi)-7] = c.host[1]
	for i, n := 1, c.id; i <= 6; i, n = i+1, n/10 {
		digits[len(imsi)-i] = '0' + byte(n%10)
	}
	return out
}

// run keeps so many requests in flight until the end, and waits for the last.
func (c *client) run(doic bool, inFlight int, end time.Time) (n tally, err error) {
	request := newRequest(c.host, doic)
	var out []byte
	if err := c.socket.SetDeadline(end.Add(rig.Patience)); err != nil {
		return n, err
	}
	for sent := 0; ; {
		if time.Now().Before(end) {
			for out = out[:0]; sent-n.all < inFlight; sent++ {
				out = c.appendRequest(out, request)
			}
			if _, err := c.socket.Write(out); err != nil {
				return n, err
			}
		}
		if sent == n.all {
			return n, nil
		}
		for more := true; more; more = c.Buffered() {
			answer, err := c.Read()
			if err != nil {
				return n, err
			}
			n.count(answer)
		}
	}
}

// load runs all clients together.
func load(t *testing.T, clients []*client, doic bool, inFlight int, duration time.Duration) (sum tally) {
	var running sync.WaitGroup
	var mu sync.Mutex
	end := time.Now().Add(duration)
	for _, c := range clients {
		running.Go(func() {
			n, err := c.run(doic, inFlight, end)
			if err != nil {
				t.Errorf("%s: %v", c.host, err)
			}
			mu.Lock()
			defer mu.Unlock()
			sum = tally{sum.all + n.all, sum.served + n.served, sum.stamped + n.stamped, sum.throttled + n.throttled}
		})
	}
	running.Wait()
	return sum
}

// roundTrips times requests one after another.
func (c *client) roundTrips(t *testing.T, count int) (times []time.Duration) {
	request := newRequest(c.host, true)
	rig.Check(t, c.socket.SetDeadline(time.Now().Add(rig.Patience)))
	var out []byte
	for range count {
		out = c.appendRequest(out[:0], request)
		began := time.Now()
		_, err := c.socket.Write(out)
		rig.Check(t, err)
		answer, err := c.Read()
		rig.Check(t, err)
		times = append(times, time.Since(began))
		if result := base.ResultCode(answer); result != wire.ResultSuccess {
			t.Fatalf("the result is %d", result)
		}
	}
	return times
}
