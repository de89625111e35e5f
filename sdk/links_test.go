package sdk_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func manyRoutes(count int, weight uint32) (routes []*ocsv1.Route) {
	for i := range count {
		realm := fmt.Sprintf("epc.mnc%03d.mcc001.3gppnetwork.org", i)
		routes = append(routes, &ocsv1.Route{Realm: realm, ApplicationIds: []uint32{rig.S6a}, Weight: weight})
	}
	return routes
}

// manyLinks gives the links the lists of routes in turn.
func manyLinks(count int, domain string, lists ...[]*ocsv1.Route) (links []*ocsv1.Link) {
	for i := range count {
		links = append(links, &ocsv1.Link{
			Peer: fmt.Sprintf("mme%05d.%s", i, domain), Realm: domain, Address: "tcp://192.0.2.1:3868", State: "open", Routes: lists[i%len(lists)],
		})
	}
	return links
}

// shownByOcsd connects a node, and returns what ocsd tells of it once it has links and a measurement.
func shownByOcsd(t *testing.T, node *sdk.Node) (status *ocsv1.NodeStatus) {
	ocsd := ocsdtest.Start(t)
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() { _ = node.Run(t.Context(), sdk.Connection{Endpoints: []string{ocsd.Address}}) })
	fleet := ocsv1.NewFleetServiceClient(ocsd.Dial())
	rig.Await(t, "the node shows", func() bool {
		list, err := fleet.ListNodes(t.Context(), &ocsv1.ListNodesRequest{})
		if err != nil || len(list.GetNodes()) == 0 {
			return false
		}
		status = list.GetNodes()[0]
		return status.GetConnected() && status.GetProtection() != ocsv1.Protection_PROTECTION_UNSPECIFIED
	})
	return status
}

func TestTenThousandLinksOfAHundredRoutesReachOcsd(t *testing.T) {
	node := newStage(t).Node
	node.SetLinks(manyLinks(10_000, "epc.mnc001.mcc001.3gppnetwork.org", manyRoutes(100, 1), manyRoutes(100, 2), manyRoutes(100, 1), nil))
	status := shownByOcsd(t, node)
	if len(status.GetPeers()) != 10_000 || len(status.GetRouteSets()) != 2 {
		t.Fatalf("%d links and %d sets of routes", len(status.GetPeers()), len(status.GetRouteSets()))
	}
	for i, p := range status.GetPeers() {
		routes := api.RoutesOf(p.GetLink(), status.GetRouteSets())
		if weight := [...]uint32{1, 2, 1, 0}[i%4]; len(routes) != 100*int(min(weight, 1)) || weight > 0 && routes[99].GetWeight() != weight {
			t.Fatalf("%s has the routes %v", p.GetLink().GetPeer(), routes)
		}
	}
}

func TestFewLinksKeepTheirOwnRoutes(t *testing.T) {
	s := newStage(t)
	s.SetLinks(manyLinks(100, realm, manyRoutes(100, 1)))
	if links := s.Poll(s.now).GetLinks(); len(links.GetRouteSets()) > 0 || len(links.GetLinks()[99].GetRoutes()) != 100 {
		t.Errorf("an ocsd that knows no route sets would miss routes: %v", links.GetLinks()[99])
	}
}

func TestNoStateCutsANodeOff(t *testing.T) {
	long := strings.Repeat("x", 240)
	for name, prepare := range map[string]func(*sdk.Node){
		"long names":      func(n *sdk.Node) { n.SetLinks(manyLinks(10_000, long, nil)) },
		"a list too long": func(n *sdk.Node) { n.SetLinks(manyLinks(2, realm, manyRoutes(100_000, 1))) },
		"invalid text":    func(n *sdk.Node) { n.SetLinks(manyLinks(2, "\xff", []*ocsv1.Route{{Realm: "\xfe"}})) },
		"many counts beside large links": func(n *sdk.Node) {
			n.SetLinks(manyLinks(5000, long, nil))
			for i := range 20_000 {
				n.CountCongestion(fmt.Sprint(long, i, "\xff"), "", 1, 1)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			node := newStage(t).Node
			prepare(node)
			if status := shownByOcsd(t, node); len(status.GetPeers()) == 0 {
				t.Error("no link is left")
			}
		})
	}
}
