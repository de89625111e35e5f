package judge

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

const (
	ms = time.Millisecond

	minCapacity, maxCapacity = 80, 10_000
	maxWorkers               = 64
	// maxService keeps a server's answers inside the deadline while it is idle.
	maxService = 100 * ms
)

// A Case is one server, and the way that traffic reaches it.
type Case struct {
	Seed uint64
	// Pools are the server's bottlenecks, which have no effect on each other.
	Pools   []Pool
	Bridges int
	// Skew is how far apart the bridges' clocks can be, with no ocsd to align them.
	Skew time.Duration
}

// A Pool is a set of workers, and the commands that they serve.
type Pool struct {
	model.Config
	Commands int
	// Calm keeps the pool's load at half its capacity, whatever the scenario.
	Calm bool
}

func (c Case) String() string {
	return fmt.Sprintf("seed %d, %d bridges, skew %v, %+v", c.Seed, c.Bridges, c.Skew, c.Pools)
}

// Draw returns count cases, which depend on nothing but the seed.
func Draw(seed uint64, count int) []Case {
	g := generator{rand.New(rand.NewPCG(seed, 0))}
	cases := make([]Case, count)
	for i := range cases {
		cases[i] = g.drawCase()
	}
	return cases
}

type generator struct{ *rand.Rand }

func (g generator) chance(p float64) bool { return g.Float64() < p }

// between draws evenly on a logarithmic scale.
func (g generator) between(low, high float64) float64 { return low * math.Pow(high/low, g.Float64()) }

func (g generator) duration(low, high time.Duration) time.Duration {
	return time.Duration(g.between(float64(low), float64(high))).Round(ms / 10)
}

func (g generator) drawCase() Case {
	c := Case{Seed: g.Uint64(), Bridges: []int{1, 3, 10}[g.IntN(3)]}
	if g.chance(0.25) {
		c.Skew = time.Second
	}
	c.Pools = []Pool{{Config: g.drawServer(), Commands: 1}}
	switch g.IntN(5) {
	case 0: // Several commands share the workers.
		c.Pools[0].Commands = 2 + g.IntN(2)
	case 1: // A second command has workers of its own.
		c.Pools = append(c.Pools, Pool{Config: g.drawServer(), Commands: 1, Calm: g.chance(0.5)})
	}
	return c
}

func (g generator) drawServer() model.Config {
	c := model.Config{Capacity: math.Round(g.between(minCapacity, maxCapacity))}
	mostWorkers := min(maxWorkers, c.Capacity*maxService.Seconds())
	c.Workers = int(math.Round(g.between(1, mostWorkers)))
	c.Spread = []float64{0, 0.5, 1}[g.IntN(3)]
	c.Latency = serviceTime(c)
	if g.chance(0.6) {
		c.Latency += g.duration(ms/2, 100*ms)
	}
	g.drawQueue(&c)
	if g.chance(0.25) {
		c.Instant = g.between(0.01, 0.5)
	}
	if g.chance(0.2) {
		c.ThirdParty = g.between(0.01, 0.3)
		c.ThirdPartyDelay = g.duration(20*ms, 3*time.Second)
	}
	if g.chance(0.15) {
		c.Batch = g.duration(2*ms, 50*ms)
	}
	if g.chance(0.2) {
		c.Errors = g.between(0.002, 0.2)
	}
	if g.chance(0.15) {
		c.Pause = g.duration(10*ms, 200*ms)
		c.PauseInterval = g.duration(2*time.Second, 10*time.Second)
	}
	return c
}

// drawQueue chooses what the server does with more requests than it has workers.
func (g generator) drawQueue(c *model.Config) {
	// length is that of a queue of 50 ms to 2 s of work, and of no fewer than the workers.
	length := max(c.Workers, int(c.Capacity*g.between(0.05, 2)))
	slowdown := max(4*c.Workers, int(c.Capacity*g.between(0.2, 2)))
	switch g.IntN(7) {
	case 0: // One queue without a limit.
	case 1:
		c.Sharded = true
	case 2:
		c.TimeSharing = true
	case 3:
		c.Slowdown = slowdown
	case 4:
		c.QueueLimit = length
		c.WhenFull = model.Dropped
	case 5:
		c.QueueLimit = length
		c.WhenFull = model.Busy
	case 6:
		c.QueueLimit = length
		c.WhenFull = model.Failed
	}
	if c.QueueLimit > 0 && g.chance(0.5) {
		c.RefusalCost = g.between(0.01, 0.2)
	}
}

// offered returns the requests a second that keep the workers just busy.
func offered(c model.Config) float64 {
	running := 1.0
	if c.Pause > 0 {
		running -= float64(c.Pause) / float64(c.PauseInterval)
	}
	return c.Capacity * running / (1 - c.Instant) / (1 - c.Errors)
}
