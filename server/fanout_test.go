package server_test

import (
	"fmt"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestOnlyALargeFleetConfirmsLater(t *testing.T) {
	t.Parallel()
	o := ocsdtest.Start(t)
	conn := o.Dial()
	for i := range 201 {
		if later := open(t, conn, hello(fmt.Sprintf("quiet%d.example.net", i))).next().GetConfirmLater(); later != (i == 200) {
			t.Fatalf("node %d is told to confirm later: %v", i+1, later)
		}
	}
	awaitIssued(t, runNode(t, dra1, o.Address), 0)
	call(t, o.Operator().SetReport, reduce(hss1, 10))
	fleet := ocsv1.NewFleetServiceClient(conn)
	rig.Await(t, "the node to confirm", func() bool {
		first := call(t, fleet.ListNodes, &ocsv1.ListNodesRequest{}).GetNodes()[0]
		return first.GetName() == dra1 && first.GetAppliedRevision() > 0 && first.GetLag().AsDuration() == 0
	})
}
