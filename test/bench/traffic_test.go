//go:build bench

package bench

import (
	"fmt"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	answerSize = 300
	// freeDiameter routes by realm, so the clients need another.
	clientRealm = "mme.example.net"
)

func identity(host, realm string) base.Identity {
	return base.Identity{Host: host, Realm: realm, Applications: []uint32{rig.S6a, rig.Gx}}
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
	answer := fill(id.AppendAnswer(nil, stampedS6a.template(clientName(0)), wire.ResultSuccess), answerSize)
	return listen(t, id, func(l link) {
		defer l.Close()
		var out []byte
		for {
			request, err := l.Read()
			if err != nil {
				return
			}
			out = append(out, answer...)
			copy(out[len(out)-len(answer)+5:], request[5:wire.HeaderSize]) // command, application and both ids
			if !l.Buffered() {
				_, _ = l.socket.Write(out) // The next read fails too.
				out = out[:0]
			}
		}
	})
}

type client struct {
	link
	number     int
	lastID     uint32
	generators map[traffic]*generator
}

func newClient(l link, number int) *client {
	return &client{link: l, number: number, generators: map[traffic]*generator{}}
}

func dial(t *testing.T, address string, count int) (clients []*client) {
	for i := range count {
		socket, err := net.Dial("tcp", address)
		rig.Check(t, err)
		conn, err := base.Connect(socket, identity(clientName(i), clientRealm))
		rig.Check(t, err)
		t.Cleanup(func() { conn.Close() })
		clients = append(clients, newClient(link{conn, socket}, i))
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

// run keeps so many requests in flight until the end, and waits for the last.
func (c *client) run(kind traffic, inFlight int, end time.Time) (n tally, err error) {
	requests := c.generator(kind)
	var out []byte
	if err := c.socket.SetDeadline(end.Add(rig.Patience)); err != nil {
		return n, err
	}
	for sent := 0; ; {
		if time.Now().Before(end) {
			for out = out[:0]; sent-n.all < inFlight; sent++ {
				out = requests.appendNext(out)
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
func load(t *testing.T, clients []*client, kind traffic, inFlight int, duration time.Duration) (sum tally) {
	var running sync.WaitGroup
	var mu sync.Mutex
	end := time.Now().Add(duration)
	for _, c := range clients {
		running.Go(func() {
			n, err := c.run(kind, inFlight, end)
			if err != nil {
				t.Errorf("%s: %v", clientName(c.number), err)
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
	requests := c.generator(stampedS6a)
	rig.Check(t, c.socket.SetDeadline(time.Now().Add(rig.Patience)))
	var out []byte
	for range count {
		out = requests.appendNext(out[:0])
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
