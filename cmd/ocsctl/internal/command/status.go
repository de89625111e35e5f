package command

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (a *app) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "status",
		Short:   "Show the replicas of ocsd and their leader",
		Example: "  ocsctl status\n  ocsctl --endpoints ocsd1:7683,ocsd2:7683 status -o json",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			resp, err := a.operator().GetStatus(cmd.Context(), &ocsv1.GetStatusRequest{})
			if err != nil {
				return err
			}
			s := view.StatusOf(resp)
			return a.print(s, func(p *printer) {
				p.table("REPLICA ROLE ADDRESS VERSION", view.List(s.Replicas, replicaRow))
				p.linef("")
				p.linef("%s, %s connected, revision %d, leader %s (asked %s)",
					count(s.Reports, "report"), count(s.Nodes, "node"), s.Revision, cmp.Or(s.Leader, "none"), s.Replica)
			})
		},
	}
}

func replicaRow(r view.Replica) []string {
	role := "follower"
	if r.Leader {
		role = "leader"
	}
	return []string{r.Name, role, r.Address, r.Version}
}

func (a *app) nodeCommand() *cobra.Command {
	list := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the nodes, and how current each one's copy is",
		Long: `List the nodes, and how current each one's copy of the state is.

Traffic is in requests a second. A node that left stays listed for five minutes.
CONFIG is the start of what sha256sum prints for the file that a bridge runs with.
"no overrides" marks a node that is of an older release, or whose replica is.`,
		Example: "  ocsctl node list\n  ocsctl node list -o json | jq '.nodes[] | select(.connected | not)'",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			resp, err := a.fleet().ListNodes(cmd.Context(), &ocsv1.ListNodesRequest{})
			if err != nil {
				return err
			}
			nodes := view.List(resp.GetNodes(), view.NodeOf)
			defer a.warnOfReloads(nodes)
			return a.print(map[string][]view.Node{"nodes": nodes}, func(p *printer) {
				p.table("NODE STATE REVISION PEERS PROTECTION LOAD OFFERED SHED FAILED SERVED CONFIG REPLICA VERSION", view.List(nodes, nodeRow))
			})
		},
	}
	return group("node", "Show the bridges and other users of the SDK, and drain one", append([]*cobra.Command{list}, a.nodeMaintenanceCommands()...)...)
}

func (a *app) warnOfReloads(nodes []view.Node) {
	for _, n := range nodes {
		if c := n.Configuration; c != nil && c.ReloadError != "" && n.Connected {
			a.notef("warning: %s refused a reload at %s: %s", n.Name, c.ReloadErrorTime.Local().Format(time.RFC3339), c.ReloadError)
		}
	}
}

func configCell(c *view.Configuration) string {
	switch {
	case c == nil:
		return ""
	case c.ReloadError != "":
		return c.Hash + " (reload failed)"
	}
	return c.Hash
}

func nodeRow(n view.Node) []string {
	state := "current"
	switch {
	case !n.Connected:
		state = "gone for " + duration(max(0, time.Since(n.SeenTime)).Round(time.Second))
	case n.Lag > 0:
		state = latency(&n.Lag) + " behind"
	case n.Drained:
		state = "drained"
	}
	protection := n.Protection
	if !n.ObeysOverrides && n.Connected && n.Revision != 0 {
		protection += " (no overrides)"
	}
	return []string{
		n.Name, state, fmt.Sprint(n.Revision), fmt.Sprintf("%d/%d", n.OpenPeers, n.Peers), protection, load(n.Load),
		perSecond(n.Offered), perSecond(n.Shed), perSecond(n.Failed), perSecond(n.Served), configCell(n.Configuration), n.Replica, n.Version,
	}
}

func (a *app) peerCommand() *cobra.Command {
	commands := append([]*cobra.Command{a.peerListCommand()}, a.peerMaintenanceCommands()...)
	return group("peer", "Show the Diameter links of the nodes, and take a peer out of service", commands...)
}
