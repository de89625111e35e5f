//go:build cluster

package cluster

import (
	"slices"
	"syscall"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A fault strikes a healthy cluster, and is undone when it returns.
type fault struct {
	name   string
	strike func(*cluster)
	starts starts
}

// starts says which replicas a fault starts and then waits for.
type starts int

const (
	startsNone starts = iota
	startsInTurn
	startsAll
)

var faults = []fault{
	{name: "kill the ocsd leader", strike: func(c *cluster) { c.depose(kill(c.replicas[0].Process)) }},
	{name: "pause the ocsd leader", strike: func(c *cluster) { c.depose(pause(c.replicas[0].Process)) }},
	{name: "cut the ocsd leader from etcd", strike: func(c *cluster) { c.depose(cut(c.replicas[0].toEtcd...)) }},
	{name: "cut the ocsd leader from its callers", strike: func(c *cluster) { c.endure(cut(c.replicas[0].front)) }},
	{name: "kill an ocsd follower", strike: func(c *cluster) { c.endure(kill(anyOf(c.replicas[1:]).Process)) }},
	{name: "pause an ocsd follower", strike: func(c *cluster) { c.endure(pause(anyOf(c.replicas[1:]).Process)) }},
	{name: "cut an ocsd from etcd and its callers", strike: func(c *cluster) {
		r := anyOf(c.replicas)
		c.endure(cut(append(slices.Clone(r.toEtcd), r.front)...))
	}},
	{name: "kill the etcd leader", strike: func(c *cluster) { c.endure(kill(c.etcd.members[0].Process)) }},
	{name: "pause the etcd leader", strike: func(c *cluster) { c.endure(pause(c.etcd.members[0].Process)) }},
	{name: "cut the etcd leader from its peers", strike: func(c *cluster) { c.endure(c.etcd.isolate(c.etcd.members[0])) }},
	{name: "kill an etcd follower", strike: func(c *cluster) { c.endure(kill(anyOf(c.etcd.members[1:]).Process)) }},
	{name: "pause an etcd follower", strike: func(c *cluster) { c.endure(pause(anyOf(c.etcd.members[1:]).Process)) }},
	{name: "cut an etcd follower from its peers", strike: func(c *cluster) { c.endure(c.etcd.isolate(anyOf(c.etcd.members[1:]))) }},
	{name: "fill the disk of the etcd leader", strike: func(c *cluster) { c.endure(c.fillDisk(c.etcd.members[0])) }},
	{name: "fill the disk of an etcd follower", strike: func(c *cluster) { c.endure(c.fillDisk(anyOf(c.etcd.members[1:]))) }},
	{name: "restart each ocsd in turn", strike: (*cluster).restartReplicas, starts: startsInTurn},
	{name: "restart each etcd in turn", strike: (*cluster).restartMembers},
	{name: "pause a quorum of etcd", strike: func(c *cluster) { c.loseQuorum(pause, func() {}) }},
	{name: "kill a quorum of etcd until reports expire", strike: func(c *cluster) { c.loseQuorum(kill, c.awaitExpiry) }},
	{name: "restore etcd under running ocsd", strike: func(c *cluster) { c.restore() }},
	{name: "restore etcd with ocsd stopped", strike: func(c *cluster) { c.restore(c.replicas...) }, starts: startsAll},
}

func kill(p *rig.Process) (undo func()) {
	p.Kill()
	return p.Launch
}

func pause(p *rig.Process) (undo func()) {
	p.Signal(syscall.SIGSTOP)
	return func() { p.Signal(syscall.SIGCONT) }
}

func cut(proxies ...*ocsdtest.Proxy) (undo func()) {
	for _, proxy := range proxies {
		proxy.Cut()
	}
	return func() {
		for _, proxy := range proxies {
			proxy.Heal()
		}
	}
}

// endure leaves a fault in place until the cluster has shown that it works in spite of it.
func (c *cluster) endure(undo func()) {
	c.awaitRenewals()
	undo()
}

// depose is endure for a fault that another replica must take over from.
func (c *cluster) depose(undo func()) {
	awaitLeader(c.t, c.replicas[1:])
	c.takeovers = append(c.takeovers, time.Since(c.struck))
	c.endure(undo)
}

// awaitRenewals waits for every lasting report to reach every client under a
// number above all that were seen before the fault.
func (c *cluster) awaitRenewals() {
	c.traffic.await(c.t, "renewals", func(r rig.Report) bool { return r.Sequence > c.highestBefore })
}

func (c *cluster) awaitExpiry() {
	c.traffic.await(c.t, "expiry", func(r rig.Report) bool { return r == rig.Report{} })
}

func (c *cluster) restartReplicas() {
	for _, r := range c.replicas {
		r.Stop()
		r.Launch()
		rig.Eventually(c.t, r.ready)
	}
	c.awaitRenewals()
}

func (c *cluster) restartMembers() {
	for _, m := range c.etcd.members {
		m.Signal(syscall.SIGTERM)
		m.Wait()
		m.Start()
		c.etcd.awaitHealth()
	}
	c.awaitRenewals()
}

// excuse frees the time of a fault, and of the recovery from it, from promise 3.
func (c *cluster) excuse(fault func()) {
	from := c.now()
	fault()
	c.mark()
	c.awaitRenewals()
	c.excused = append(c.excused, period{from, c.now()})
}

func (c *cluster) loseQuorum(how func(*rig.Process) func(), wait func()) {
	c.excuse(func() {
		spared := anyOf(c.etcd.members)
		for _, m := range c.etcd.members {
			if m != spared {
				defer how(m.Process)()
			}
		}
		// No report has this key, so it does not matter if the call lands later.
		_, err := anyOf(c.replicas).operator.EndReport(c.t.Context(), &ocsv1.EndReportRequest{Key: keyOf(0)})
		if c.refusals = append(c.refusals, time.Since(c.struck)); status.Code(err) != codes.Unavailable {
			c.t.Errorf("a write without a quorum: %v", err)
		}
		for _, r := range c.replicas {
			rig.Await(c.t, "readiness to turn false", func() bool { return r.ready() != nil })
		}
		wait()
	})
}

// A backup is a snapshot of etcd, and the contested reports in it.
type backup struct {
	file   string
	values map[uint32]string
}

func (c *cluster) backUp() {
	c.operators.meanwhile(func() { c.backup = backup{values: c.operators.read(), file: c.etcd.save()} })
}

func (c *cluster) restore(stopped ...*replica) {
	c.excuse(func() {
		c.operators.meanwhile(func() {
			began := c.now()
			for _, r := range stopped {
				defer kill(r.Process)()
			}
			c.etcd.restore(c.backup.file)
			c.operators.recordAll(verbRestore, c.backup.values, began)
		})
	})
}
