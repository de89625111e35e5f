package virtual

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/sdk"
)

var (
	table     = flag.Bool("table", false, "print the figures beside their targets")
	firstSeed = flag.Uint64("seed", 1, "the first seed of each case")
)

const (
	second = time.Second
	ms     = time.Millisecond
)

var realmKey = doic.Key{Type: doic.Realm, Application: App, Name: Realm}

// A setup is one kind of server, and the way that traffic reaches it.
type setup struct {
	capacity  float64
	latency   time.Duration
	oneWorker bool
	heavyTail bool
	overload  string // queues, drops, busy or slows
	clients   string // legacy, loss, rate or mixed
	bridges   int
}

func (s setup) String() string {
	workers, tail := "many", "constant"
	if s.oneWorker {
		workers = "one"
	}
	if s.heavyTail {
		tail = "heavy"
	}
	return fmt.Sprintf("%.0f,%v,%s,%s,%s,%s,%d", s.capacity, s.latency, workers, tail, s.overload, s.clients, s.bridges)
}

func (s setup) config() model.Config {
	c := model.Config{Capacity: s.capacity, Latency: s.latency}
	if s.oneWorker {
		c.Workers = 1
	}
	if s.heavyTail {
		c.Spread = 1
	}
	switch s.overload {
	case "drops", "busy":
		c.QueueLimit = max(32, int(s.capacity/5))
		if s.overload == "busy" {
			c.WhenFull = model.Busy
		}
	case "slows":
		c.Slowdown = int(2 * s.capacity)
	}
	return c
}

// usual are the setups that must meet every target. Each value
// of each property comes up. Package judge has the servers that are small or far away.
var usual = []setup{
	{500, ms, true, false, "drops", "rate", 1},
	{500, 20 * ms, false, false, "queues", "legacy", 1},
	{500, 20 * ms, false, true, "slows", "mixed", 3},
	{2000, ms, true, true, "busy", "loss", 3},
	{2000, 20 * ms, false, true, "queues", "mixed", 3},
}

func eachSetup(t *testing.T, test func(*testing.T, setup)) {
	t.Parallel()
	for _, s := range usual {
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			test(t, s)
		})
	}
}

// A world is a network built from a setup.
type world struct {
	*Network
	setup
	server  *Server
	able    float64 // its capacity now
	senders []*Client
}

// newWorld has no clients yet.
func (s setup) newWorld(seed uint64, servers int) *world {
	w := &world{Network: New(seed), setup: s, able: s.capacity}
	for range servers {
		w.server = w.AddServer(s.config())
	}
	for range s.bridges {
		w.AddBridge(sdk.ProtectionAuto)
	}
	return w
}

func (s setup) kinds() []Kind {
	return map[string][]Kind{
		"legacy": {Legacy, Legacy, Legacy}, "loss": {Loss, Loss, Loss}, "rate": {Rate, Rate, Rate}, "mixed": {Legacy, Loss, Rate},
	}[s.clients]
}

func (w *world) addSenders() *world {
	for _, kind := range w.kinds() {
		w.senders = append(w.senders, w.AddClient(kind, 0))
	}
	return w
}

// load sets the demand, as a multiple of the setup's capacity.
func (w *world) load(times float64) {
	for _, c := range w.senders {
		c.SetRate(times * w.capacity / float64(len(w.senders)))
	}
}

// setCapacity changes the server's, to a multiple of the setup's.
func (w *world) setCapacity(times float64) {
	w.able = times * w.capacity
	w.server.SetCapacity(w.able)
}

// A stretch is what happened in some time, over one or more seeds.
type stretch struct {
	Tally
	able    float64 // the requests of average size that the server could have done
	started int
	size    float64
}

// measure runs the world, and adds the time to a stretch.
func (w *world) measure(into *stretch, d time.Duration) {
	w.server.Effort()
	into.Add(w.Run(d))
	started, size := w.server.Effort()
	into.able, into.started, into.size = into.able+w.able*d.Seconds(), into.started+started, into.size+size
}

// goodput is in percent of the capacity, at the sizes that the requests happened to have.
func (s *stretch) goodput() float64 {
	return 100 * float64(s.Good) * s.size / float64(max(s.started, 1)) / s.able
}

// repeat runs a case with enough seeds that chance matters little, for a measurement
// of the given length: a small server answers few requests in a second.
func (s setup) repeat(measured time.Duration, run func(seed uint64)) {
	const answers = 8000
	for i := range uint64(max(1, answers/s.capacity/measured.Seconds())) {
		run(*firstSeed*1000 + i)
	}
}

// unloadedP99 is that of the server without a queue.
func (s setup) unloadedP99() time.Duration {
	const normal99 = 2.3263
	sigma := s.config().Spread
	tail := time.Duration(float64(s.service()) * math.Exp(sigma*normal99-sigma*sigma/2))
	return max(0, s.latency-s.service()) + tail
}

// halved returns the setup whose workers take twice as long.
func (s setup) halved() setup {
	s.latency += s.service()
	s.capacity /= 2
	return s
}

func (s setup) service() time.Duration {
	workers := max(1, cmp.Or(s.config().Workers, int(s.capacity*s.latency.Seconds())))
	return time.Duration(float64(workers) / s.capacity * float64(second))
}
