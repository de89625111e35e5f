package diameterbridge_test

import (
	"fmt"
	"testing"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestManyPeersThatManyRoutesNameReachOcsd(t *testing.T) {
	const peers, routes = 1100, 100
	ocsd := ocsdtest.Start(t)
	yaml := fmt.Sprintf("ocsd: {endpoints: [%q]}\npeers: [{identity: \"*.mme.example.net\"}]\nroutes:\n", ocsd.Address)
	for i := range routes {
		yaml += fmt.Sprintf("  - {realm: epc.mnc%03d.mcc001.3gppnetwork.org, applications: [s6a], peers: [\"*.mme.example.net\"]}\n", i)
	}
	b := start(t, yaml)
	for i := range peers {
		client := b.dialRaw(fmt.Sprintf("m%d.mme.example.net", i))
		expect(t, client.ask(client.cer(s6a)), wire.ResultSuccess, self)
	}
	fleet := ocsv1.NewFleetServiceClient(ocsd.Dial())
	rig.Await(t, "ocsd to list every link with its routes", func() bool {
		list, _ := fleet.ListNodes(t.Context(), &ocsv1.ListNodesRequest{})
		if len(list.GetNodes()) == 0 || len(list.GetNodes()[0].GetPeers()) < peers {
			return false
		}
		node := list.GetNodes()[0]
		return len(api.RoutesOf(node.GetPeers()[peers-1].GetLink(), node.GetRouteSets())) == routes
	})
}
