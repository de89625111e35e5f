package command

import (
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestASilentReplicaIsPassedOver(t *testing.T) {
	t.Parallel()
	ocsd := ocsdtest.Start(t)
	proxy := ocsdtest.NewProxy(t, ocsd.Address)
	c := &connection{endpoints: []string{proxy.Address, ocsd.Address}, timeout: 6 * time.Second}
	defer c.close()
	ask := func() string {
		var reached peer.Peer
		_, err := ocsv1.NewOperatorServiceClient(c).ListReports(t.Context(), &ocsv1.ListReportsRequest{}, grpc.Peer(&reached))
		rig.Check(t, err)
		return reached.Addr.String()
	}
	rig.Await(t, "the replicas to take turns", func() bool {
		first := ask()
		return ask() != first
	})
	proxy.Cut()
	for range 2 {
		if got := ask(); got != ocsd.Address {
			t.Errorf("the answer is from %s", got)
		}
	}
}
