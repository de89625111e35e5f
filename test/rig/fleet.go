package rig

import (
	"fmt"
	"slices"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// AwaitLinks waits until a node is connected and has open links to the peers.
func (o *OCSD) AwaitLinks(node string, peers ...string) {
	o.t.Helper()
	o.awaitNodes(func(nodes []*ocsv1.NodeStatus) error {
		if !slices.ContainsFunc(nodes, func(n *ocsv1.NodeStatus) bool { return n.GetName() == node && n.GetConnected() }) {
			return fmt.Errorf("%s is not connected to ocsd", node)
		}
		for _, peer := range peers {
			open := func(p view.Peer) bool { return p.Node == node && p.Name == peer && p.State == view.LinkOpen }
			if !slices.ContainsFunc(view.PeersOf(nodes), open) {
				return fmt.Errorf("%s has no open link to %s", node, peer)
			}
		}
		return nil
	})
}

// AwaitCopies waits until every connected node has what ocsd holds now.
func (o *OCSD) AwaitCopies() {
	o.t.Helper()
	conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{o.Address}})
	Check(o.t, err)
	defer conn.Close()
	status, err := ocsv1.NewOperatorServiceClient(conn).GetStatus(o.t.Context(), &ocsv1.GetStatusRequest{})
	Check(o.t, err)
	o.awaitNodes(func(nodes []*ocsv1.NodeStatus) error {
		for _, n := range nodes {
			if n.GetConnected() && n.GetAppliedRevision() < status.GetRevision() {
				return fmt.Errorf("%s is at revision %d of %d", n.GetName(), n.GetAppliedRevision(), status.GetRevision())
			}
		}
		return nil
	})
}

func (o *OCSD) awaitNodes(check func([]*ocsv1.NodeStatus) error) {
	o.t.Helper()
	conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{o.Address}})
	Check(o.t, err)
	defer conn.Close()
	Eventually(o.t, func() error {
		list, err := ocsv1.NewFleetServiceClient(conn).ListNodes(o.t.Context(), &ocsv1.ListNodesRequest{})
		if err != nil {
			return err
		}
		return check(list.GetNodes())
	})
}
