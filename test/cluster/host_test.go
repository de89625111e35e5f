//go:build cluster

package cluster

import (
	"math"
	"net"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ocsd-project/ocsd/internal/testkit/dnstest"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A hostFault lasts for as long as another fault, which makes it bite: names are
// looked up and lines are logged when connections break, and a wrong clock is read
// when a process starts.
type hostFault struct {
	name   string
	strike func(c *cluster, during fault) (undo func())
}

var (
	clockStep        = hostFault{"step a replica's clock", (*cluster).stepClock}
	silentNameserver = hostFault{"silence a nameserver", (*cluster).silenceNameservers}
	fullLogDisk      = hostFault{"fill the disk of the replicas' logs", (*cluster).fillLogDisks}
)

func (c *cluster) stepClock(fault) (undo func()) {
	r := anyOf(c.replicas)
	c.offsetClock(r, anyOf([]time.Duration{-24 * time.Hour, -time.Hour, -time.Minute, time.Minute, time.Hour}))
	return func() {
		c.awaitHealth()
		c.offsetClock(r, 0)
	}
}

// offsetClock sets a replica's wall clock, and expects the cluster's time to stay true.
func (c *cluster) offsetClock(r *replica, offset time.Duration) {
	rig.Check(c.t, os.WriteFile(r.clockFile+".new", []byte(offset.String()), 0o600))
	rig.Check(c.t, os.Rename(r.clockFile+".new", r.clockFile))
	rig.Await(c.t, "the replica to keep the cluster's time", func() bool {
		return math.Abs(rig.Metric(c.t, r.HTTP, "ocsd_clock_offset_seconds")+offset.Seconds()) < 5
	})
}

// silenceNameservers silences both, unless a replica must start meanwhile. Then the
// second answers, and each name takes 5 s.
func (c *cluster) silenceNameservers(during fault) (undo func()) {
	silent := c.nameservers
	if during.starts != startsNone {
		silent = silent[:1]
	}
	set := func(b dnstest.Behavior) {
		for _, nameserver := range silent {
			nameserver.Set(c.zone, b)
		}
	}
	set(dnstest.Behavior{Silent: true})
	return func() { set(dnstest.Behavior{}) }
}

// named returns an address on loopback under a name in the cluster's zone, if there
// are nameservers.
func (c *cluster) named(label, address string) string {
	if len(c.nameservers) == 0 {
		return address
	}
	_, port, _ := net.SplitHostPort(address)
	return net.JoinHostPort(label+"."+strings.TrimSuffix(c.zone, "."), port)
}

func (c *cluster) fillLogDisks(fault) (undo func()) {
	limitAll := func(bytes uint64) {
		for _, r := range c.replicas {
			c.limitFiles(r.Process, bytes)
		}
	}
	limitAll(0)
	return func() { limitAll(unix.RLIM_INFINITY) }
}

// fillDisk waits for the member to stop, as etcd does when it cannot write its log.
func (c *cluster) fillDisk(m *member) (undo func()) {
	c.limitFiles(m.Process, 0)
	m.Wait()
	return m.Launch
}

// limitFiles with 0 makes every write to a file fail. A disk that is really full
// would do so only once the room that etcd sets aside is used up.
func (c *cluster) limitFiles(p *rig.Process, bytes uint64) {
	var limit unix.Rlimit
	rig.Check(c.t, unix.Prlimit(p.Pid(), unix.RLIMIT_FSIZE, nil, &limit))
	limit.Cur = min(bytes, limit.Max)
	rig.Check(c.t, unix.Prlimit(p.Pid(), unix.RLIMIT_FSIZE, &limit, nil))
}
