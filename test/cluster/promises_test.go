//go:build cluster

package cluster

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

var (
	faultCount = flag.Int("faults", len(faults), "how many faults strike; each kind comes once before any comes again")
	only       = flag.String("only", "", "use only the faults whose names match this `regexp`")
	seed       = flag.Uint64("seed", rand.Uint64(), "decides the order of the faults")
)

const size, operatorCount = 3, 4

var (
	// contested are the applications whose reports the operators change.
	contested = []uint32{70_001, 70_002, 70_003}
	// lasting are those whose reports stand. Different validities make a fault
	// find them at different points of their renewal. Automatic reports have 10 s.
	lasting = map[uint32]time.Duration{80_010: 10 * time.Second, 80_011: 11 * time.Second, 80_012: 12 * time.Second}
)

type cluster struct {
	t     *testing.T
	began time.Time
	// When a fault strikes, the first member and the first replica are the leaders.
	etcd      etcd
	replicas  []*replica
	operators *operators
	traffic   *traffic

	backup              backup
	struck              time.Time
	excused             []period
	takeovers, refusals []time.Duration
}

func (c *cluster) now() time.Duration { return time.Since(c.began) }

func numberAt(t time.Time) uint64 { return doic.NextSequence(0, t) }

func startCluster(t *testing.T) *cluster {
	c := &cluster{t: t, etcd: startEtcd(t)}
	var endpoints []string
	for i := range size {
		r := startReplica(t, fmt.Sprint("ocsd", i), c.etcd)
		c.replicas, endpoints = append(c.replicas, r), append(endpoints, r.front.Address)
	}
	c.began = time.Now()
	c.operators = &operators{t: t, now: c.now, replicas: c.replicas}
	for application, validity := range lasting {
		c.operators.set(application, validity)
	}
	c.traffic = &traffic{now: c.now, server: newPeer(t, serverName).Listen(), clients: map[string]*rig.Peer{}, latest: map[viewpoint]rig.Report{}}
	n := testnet.Around(t, c.replicas[0].OCSD)
	n.Endpoints = endpoints
	n.Clients = "mme.example.net"
	for _, name := range []string{"dra1.example.net", "dra2.example.net"} {
		bridge := n.Bridge(name, testnet.Peer{Identity: serverName, URL: c.traffic.server.URL})
		c.traffic.clients[name] = newPeer(t, "mme.example.net").Dial(bridge.Address)
	}
	return c
}

// awaitHealth waits until every process is back and both bridges are connected.
func (c *cluster) awaitHealth() {
	c.etcd.members = c.etcd.awaitHealth()
	for _, r := range c.replicas {
		rig.Eventually(c.t, r.ready)
		rig.Await(c.t, "all replicas to be registered", func() bool { return rig.Metric(c.t, r.HTTP, "ocsd_replicas") == size })
	}
	c.replicas = awaitLeader(c.t, c.replicas)
	for bridge := range c.traffic.clients {
		c.replicas[0].AwaitLinks(bridge)
	}
}

// runFaults returns when the last fault is undone and all callers have their answers.
func (c *cluster) runFaults() {
	var callers sync.WaitGroup
	defer callers.Wait()
	ctx, stop := context.WithCancel(c.t.Context())
	defer stop()
	for range operatorCount {
		callers.Go(func() { c.operators.work(ctx) })
	}
	for bridge := range c.traffic.clients {
		callers.Go(func() { c.traffic.run(ctx, bridge) })
	}
	wanted, random := regexp.MustCompile(*only), rand.New(rand.NewPCG(*seed, 0))
	kinds := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return !wanted.MatchString(f.name) })
	for i := 0; i < *faultCount && !c.t.Failed(); i++ {
		if i%len(kinds) == 0 {
			random.Shuffle(len(kinds), func(i, j int) { kinds[i], kinds[j] = kinds[j], kinds[i] })
			c.backUp()
		}
		c.awaitHealth()
		f := kinds[i%len(kinds)]
		c.t.Logf("%6.1fs  fault %d: %s", c.now().Seconds(), i+1, f.name)
		c.struck = time.Now()
		f.strike(c)
	}
	c.awaitHealth()
}

func TestPromises(t *testing.T) {
	t.Logf("-seed %d", *seed)
	c := startCluster(t)
	c.runFaults()
	c.operators.read() // The last writes must be there too.

	exchanges := c.traffic.exchanges
	margin, lapse := checkNoLapse(exchanges, lasting, c.excused)
	for i, err := range []error{checkLinearizable(c.operators.history), checkSequences(exchanges), lapse, checkServed(exchanges)} {
		if err != nil {
			t.Errorf("promise %d: %v", i+1, err)
		}
	}
	if t.Failed() {
		return
	}
	numbers := map[uint64]bool{}
	for _, e := range exchanges {
		numbers[e.report.Sequence] = true
	}
	fmt.Printf(`
| Under faults | Measured |
|---|---|
| Faults, with all four promises kept | %d in %s |
| Operations checked for linearizability | %d, with %d retries |
| Diameter requests, none lost or failed | %d |
| Sequence numbers seen by clients | %d |
| Least validity left at a client, of 10 to 12 s | %.1f s |
| Takeover from a leader killed, paused or cut off | %s |
| Refusal of a write after the quorum is lost | %s |

`, *faultCount, c.now().Round(time.Second), len(c.operators.history), c.operators.retries, len(exchanges), len(numbers),
		margin.Seconds(), spread(c.takeovers), spread(c.refusals))
}

func spread(times []time.Duration) string {
	if slices.Sort(times); len(times) == 0 {
		return "not tried"
	}
	return fmt.Sprintf("median %.1f s, longest %.1f s of %d", times[len(times)/2].Seconds(), times[len(times)-1].Seconds(), len(times))
}
