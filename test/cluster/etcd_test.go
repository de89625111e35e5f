//go:build cluster

package cluster

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A member is one process of etcd, with its default timing.
type member struct {
	*rig.Process
	address, dir string
	// peers is the way by which the other members reach it.
	peers *ocsdtest.Proxy
	// identity are the flags that etcd and a restore share.
	identity []string
}

type etcd struct {
	t       *testing.T
	members []*member
}

func startEtcd(t *testing.T) etcd {
	e := etcd{t: t}
	var listen, initial []string
	for i := range size {
		listen = append(listen, rig.FreeAddress(t))
		m := &member{address: rig.FreeAddress(t), dir: filepath.Join(t.TempDir(), "data"), peers: ocsdtest.NewProxy(t, listen[i])}
		e.members, initial = append(e.members, m), append(initial, fmt.Sprintf("etcd%d=http://%s", i, m.peers.Address))
	}
	for i, m := range e.members {
		m.identity = []string{
			"--name", fmt.Sprint("etcd", i), "--data-dir", m.dir,
			"--initial-cluster", strings.Join(initial, ","), "--initial-advertise-peer-urls", "http://" + m.peers.Address,
		}
		m.Process = rig.Start(t, "etcd", append([]string{
			"--listen-peer-urls", "http://" + listen[i], "--listen-client-urls", "http://" + m.address, "--advertise-client-urls", "http://" + m.address,
			"--pre-vote", // the default since etcd 3.5
		}, m.identity...)...)
	}
	e.awaitHealth()
	return e
}

// leads makes a linearizable read, and reports whether the member is etcd's leader.
func (m *member) leads() (bool, error) {
	client, err := clientv3.New(clientv3.Config{Endpoints: []string{m.address}, Logger: zap.NewNop()})
	if err != nil {
		return false, err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
	defer cancel()
	if _, err := client.Get(ctx, "health"); err != nil {
		return false, err
	}
	status, err := client.Status(ctx, m.address)
	return err == nil && status.Leader == status.Header.MemberId, err
}

// awaitHealth waits for every member to have a quorum, and returns them, the leader first.
func (e etcd) awaitHealth() []*member {
	members := slices.Clone(e.members)
	rig.Eventually(e.t, func() error {
		for i, m := range members {
			leads, err := m.leads()
			if err != nil {
				return fmt.Errorf("etcd at %s: %w", m.address, err)
			}
			if leads {
				members[0], members[i] = m, members[0]
			}
		}
		return nil
	})
	return members
}

// isolate cuts a member off from the others. Its clients still reach it. The
// first request on a connection between members has the addresses of both.
func (e etcd) isolate(m *member) (heal func()) {
	for _, other := range e.members {
		other.peers.CutIf(func(opening []byte) bool { return bytes.Contains(opening, []byte(m.peers.Address)) })
	}
	rig.Await(e.t, "the member to lose its quorum", func() bool { _, err := m.leads(); return err != nil })
	return func() {
		for _, other := range e.members {
			other.peers.Heal()
		}
	}
}

func (e etcd) save() (file string) {
	file = filepath.Join(e.t.TempDir(), "snapshot.db")
	rig.Output(e.t, "etcdctl", "--endpoints", e.awaitHealth()[0].address, "snapshot", "save", file)
	return file
}

func (e etcd) restore(file string) {
	for _, m := range e.members {
		m.Kill()
	}
	for _, m := range e.members {
		rig.Check(e.t, os.RemoveAll(m.dir))
		rig.Output(e.t, "etcdctl", append([]string{"snapshot", "restore", file}, m.identity...)...)
		m.Start()
	}
	e.awaitHealth()
}
