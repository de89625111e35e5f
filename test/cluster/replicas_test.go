//go:build cluster

package cluster

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A replica is one process of ocsd, with a proxy on every way in and out.
type replica struct {
	*rig.OCSD
	// front is the way by which bridges, operators and the other replicas reach it.
	front *ocsdtest.Proxy
	// endpoint is front, by name if there are nameservers.
	endpoint string
	// clockFile holds the offset of its wall clock.
	clockFile string
	toEtcd    []*ocsdtest.Proxy
	operator  ocsv1.OperatorServiceClient
}

// buildOCSD returns an ocsd whose wall clock the test can step.
func buildOCSD(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "ocsd")
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-tags", "cluster", "-o", path, "./cmd/ocsd")
	build.Dir = rig.Root(t)
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", build, err, out)
	}
	return path
}

func (c *cluster) startReplica(name string) *replica {
	t := c.t
	r := &replica{clockFile: filepath.Join(t.TempDir(), "clock")}
	var endpoints []string
	for i, m := range c.etcd.members {
		proxy := ocsdtest.NewProxy(t, m.address)
		r.toEtcd = append(r.toEtcd, proxy)
		endpoints = append(endpoints, c.named(fmt.Sprint("etcd", i), proxy.Address))
	}
	r.OCSD = rig.NewOCSD(t, "--name", name, "--etcd-endpoints", strings.Join(endpoints, ","), "--etcd-compact-after", "1s")
	r.front = ocsdtest.NewProxy(t, r.Address)
	r.endpoint = c.named(name, r.front.Address)
	r.Process = rig.Start(t, "env", slices.Concat([]string{"CLOCK_OFFSET_FILE=" + r.clockFile, c.ocsd}, r.Args, []string{"--advertise", r.endpoint})...)
	rig.Eventually(t, r.ready)
	conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{r.front.Address}})
	rig.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	r.operator = ocsv1.NewOperatorServiceClient(conn)
	return r
}

func (r *replica) ready() error {
	_, err := rig.Get(r.HTTP, "/readyz")
	return err
}

// awaitLeader waits until all of the replicas are ready and just one leads, and
// returns them with that one first.
func awaitLeader(t *testing.T, replicas []*replica) (ordered []*replica) {
	rig.Eventually(t, func() error {
		var leaders, followers []*replica
		for _, r := range replicas {
			if err := r.ready(); err != nil {
				return err
			}
			if rig.Metric(t, r.HTTP, "ocsd_leader") == 1 {
				leaders = append(leaders, r)
			} else {
				followers = append(followers, r)
			}
		}
		if len(leaders) != 1 {
			return fmt.Errorf("%d replicas lead", len(leaders))
		}
		ordered = slices.Concat(leaders, followers)
		return nil
	})
	return ordered
}
