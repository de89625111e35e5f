//go:build cluster

package cluster

import (
	"fmt"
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
	front    *ocsdtest.Proxy
	toEtcd   []*ocsdtest.Proxy
	operator ocsv1.OperatorServiceClient
}

func startReplica(t *testing.T, name string, e etcd) *replica {
	r := new(replica)
	var endpoints []string
	for _, m := range e.members {
		proxy := ocsdtest.NewProxy(t, m.address)
		r.toEtcd, endpoints = append(r.toEtcd, proxy), append(endpoints, proxy.Address)
	}
	r.OCSD = rig.NewOCSD(t, "--name", name, "--etcd-endpoints", strings.Join(endpoints, ","), "--etcd-compact-after", "1s")
	r.front = ocsdtest.NewProxy(t, r.Address)
	r.Args = append(r.Args, "--advertise", r.front.Address)
	r.Start()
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
