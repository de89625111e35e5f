//go:build cluster

package cluster

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/testkit/dnstest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

var clusterCount = flag.Int("clusters", 2, "how many clusters share the faults")

const size, operatorCount = 3, 4

var (
	// contested are the applications whose reports the operators change.
	contested = []uint32{70_001, 70_002, 70_003}
	// lasting are those whose reports stand. Different validities make a fault
	// find them at different points of their renewal. Automatic reports have 10 s.
	lasting = map[uint32]time.Duration{80_010: 10 * time.Second, 80_011: 11 * time.Second, 80_012: 12 * time.Second}
)

// shared is what all clusters of a run have in common.
type shared struct {
	ocsd        string // the program
	nameservers []*dnstest.Server
}

type cluster struct {
	shared
	zone  string // of its names
	t     *testing.T
	began time.Time
	// When a fault strikes, the first member and the first replica are the leaders.
	etcd      etcd
	replicas  []*replica
	operators *operators
	traffic   *traffic

	backup              backup
	struck              time.Time
	highestBefore       uint64        // the highest sequence number that clients had seen when the fault struck
	margin              time.Duration // the least validity that was left at a client
	excused             []period
	takeovers, refusals []time.Duration
}

func (c *cluster) now() time.Duration { return time.Since(c.began) }

// mark notes the moment of a fault.
func (c *cluster) mark() {
	c.struck = time.Now()
	c.highestBefore = c.traffic.highestSequence()
}

func startCluster(t *testing.T, s shared) *cluster {
	c := &cluster{shared: s, zone: dnstest.NewName(), t: t, etcd: startEtcd(t)}
	var endpoints []string
	for i := range size {
		r := c.startReplica(fmt.Sprint("ocsd", i))
		c.replicas = append(c.replicas, r)
		endpoints = append(endpoints, r.endpoint)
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
func (c *cluster) runFaults(rounds <-chan round) {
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
	done := 0
	for r := range rounds {
		if done%len(faults) == 0 {
			c.backUp()
		}
		c.awaitHealth()
		c.t.Logf("%6.1fs  %s", c.now().Seconds(), r)
		c.runRound(r)
		done++
		if c.t.Failed() {
			return
		}
	}
	c.awaitHealth()
}

func (c *cluster) runRound(r round) {
	var undos []func()
	for _, h := range r.host {
		undos = append(undos, h.strike(c, r.fault))
	}
	c.mark()
	r.strike(c)
	for _, undo := range slices.Backward(undos) {
		undo()
	}
}

func (c *cluster) checkPromises() {
	c.operators.read() // The last writes must be there too.
	exchanges := c.traffic.exchanges
	var lapse error
	c.margin, lapse = checkNoLapse(exchanges, lasting, c.excused)
	for i, err := range []error{checkLinearizable(c.operators.history), checkSequences(exchanges), lapse, checkServed(exchanges)} {
		if err != nil {
			c.t.Errorf("promise %d: %v", i+1, err)
		}
	}
}

// TestPromises runs several clusters at once, since a fault is mostly waiting.
func TestPromises(t *testing.T) {
	t.Logf("-seed %d", *seed)
	s := shared{nameservers: startNameservers(t), ocsd: buildOCSD(t)}
	host := []hostFault{clockStep, fullLogDisk}
	if len(s.nameservers) > 0 {
		host = append(host, silentNameserver)
	}
	rounds := schedule(t, host)
	queue := make(chan round, len(rounds))
	for _, r := range rounds {
		queue <- r
	}
	close(queue)

	began := time.Now()
	clusters := make([]*cluster, min(*clusterCount, len(rounds)))
	var running sync.WaitGroup
	for i := range clusters {
		running.Go(func() {
			t.Run(fmt.Sprint("cluster", i), func(t *testing.T) {
				clusters[i] = startCluster(t, s)
				clusters[i].runFaults(queue)
				clusters[i].checkPromises()
			})
		})
	}
	running.Wait()
	if !t.Failed() {
		printResults(clusters, rounds, time.Since(began))
	}
}
