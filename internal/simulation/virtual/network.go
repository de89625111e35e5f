// Package virtual runs clients, bridges, ocsd's leader and model servers in
// virtual time. The overload logic is the product's own; only the wires and the
// store are left out. A run depends on nothing but its seed.
//
// A [Network] is a discrete-event simulation on one goroutine. Every timer and arrival is
// a function on its agenda, and [Network.Run] calls them in the order of their times. A
// request goes from a [Client] through a [Bridge] to a [Server] and back by plain calls,
// so it spends time only in a limiter's queue and in the server's model.
package virtual

import (
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/sdk"
)

const (
	// Realm holds every node.
	Realm = "example.net"
	// App is all that they speak.
	App = doic.S6a
	// Deadline is how long a client waits for an answer.
	Deadline = time.Second
)

var (
	realm = []byte(Realm)
	epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

// A Network is one simulation. Add its servers, then its bridges, then its clients.
type Network struct {
	OCSD *OCSD
	// Skew is how far apart the clocks of the bridges that are added next can be.
	Skew time.Duration

	random  *rand.Rand
	now     time.Duration
	agenda  model.Agenda[func()]
	servers []*Server
	bridges []*Bridge
	clients []*Client
	spare   []*call
	avps    []byte // scratch
}

// New returns a network that has only an ocsd.
func New(seed uint64) *Network {
	n := &Network{random: rand.New(rand.NewPCG(seed, 0))}
	n.OCSD = newOCSD(n)
	return n
}

// Run lets time pass, and returns what the clients saw in it.
func (n *Network) Run(d time.Duration) Tally {
	for _, c := range n.clients {
		c.Tally = Tally{Length: d}
	}
	for _, s := range n.servers {
		s.Arrived = 0
	}
	end := n.now + d
	for at, event := range n.agenda.Due(end) {
		n.now = max(n.now, at) // After a stall, events are late.
		event()
	}
	n.now = max(n.now, end)
	var total Tally
	for _, c := range n.clients {
		total.Add(c.Tally)
	}
	total.Length = d
	return total
}

// Stall stops every process for up to longest, about once in each period, as a busy
// machine does. What was due meanwhile then happens all at once.
func (n *Network) Stall(period, longest time.Duration) {
	n.after(n.upTo(2*period), func() {
		n.now += n.upTo(longest)
		n.Stall(period, longest)
	})
}

func (n *Network) time() time.Time { return epoch.Add(n.now) }

func (n *Network) after(d time.Duration, event func()) { n.agenda.Add(n.now+d, event) }

func (n *Network) upTo(d time.Duration) time.Duration {
	return time.Duration(n.random.Int64N(int64(d)))
}

// every repeats an event, from a random phase.
func (n *Network) every(period time.Duration, event func()) {
	var repeat func()
	repeat = func() {
		event()
		n.after(period, repeat)
	}
	n.after(n.upTo(period), repeat)
}

func (n *Network) newNode(identity string, protection sdk.Protection) *sdk.Node {
	node, err := sdk.NewNode(sdk.Config{
		Identity: identity, Realm: Realm, Protection: protection, Logger: slog.New(slog.DiscardHandler), Random: n.random.Float64,
	})
	if err != nil {
		panic(err) // The names are our own.
	}
	return node
}
