package command

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (a *app) routeCommand() *cobra.Command {
	list := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the routes in force, each with the bridges that have it",
		Long: `List the routes in force, each with the bridges that have it.

These are the routes that the bridges run with, whatever their files say by now.
ocsctl explain tells where one request would go.`,
		Example: "  ocsctl route list\n  ocsctl route list --node dra1.example.net -o json",
		Args:    arguments(),
	}
	var node name
	list.Flags().Var(&node, "node", "only those of the bridge of this `name`")
	a.completeName(list, "node", doic.Peer)
	list.RunE = func(cmd *cobra.Command, _ []string) error {
		resp, err := a.control().ListRoutes(cmd.Context(), &ocsv1.ListRoutesRequest{Node: string(node)})
		if err != nil {
			return err
		}
		return a.printRoutes(resp)
	}
	return group("route", "Show the routes of the bridges", list)
}

func (a *app) printRoutes(resp *ocsv1.ListRoutesResponse) error {
	result := struct {
		Routes       []view.Route `json:"routes"`
		NodesUnknown []string     `json:"nodes_unknown"`
	}{mergeRoutes(resp.GetTables()), append([]string{}, resp.GetNodesUnknown()...)}
	nodes := len(result.NodesUnknown)
	for _, shared := range resp.GetTables() {
		nodes += len(shared.GetNodes())
	}
	err := a.print(result, func(p *printer) {
		p.table("REALM APPS PEERS TIMEOUT RULE-SET NODES", view.List(result.Routes, func(r view.Route) []string { return routeRow(r, nodes) }))
	})
	for _, shared := range resp.GetTables() {
		if omitted := shared.GetTable().GetOmitted(); omitted > 0 {
			a.notef("warning: too many routes to list at %s; the last %d are left out", someOf(shared.GetNodes()), omitted)
		}
	}
	if len(result.NodesUnknown) > 0 {
		a.notef("note: no routes are known of %s; only a bridge of this release tells them", someOf(result.NodesUnknown))
	}
	return err
}

// mergeRoutes lists once a route that several tables have, so that the differences stand out.
func mergeRoutes(tables []*ocsv1.SharedRoutes) []view.Route {
	routes := []view.Route{}
	places := map[string]int{}
	for _, shared := range tables {
		for _, r := range shared.GetTable().GetRoutes() {
			route := view.RouteOf(r)
			id := fmt.Sprint(route)
			if _, listed := places[id]; !listed {
				places[id] = len(routes)
				routes = append(routes, route)
			}
			merged := &routes[places[id]]
			merged.Nodes = append(merged.Nodes, shared.GetNodes()...)
			slices.Sort(merged.Nodes)
		}
	}
	slices.SortStableFunc(routes, func(a, b view.Route) int {
		return cmp.Or(cmp.Compare(a.Realm, b.Realm), slices.Compare(a.Applications, b.Applications))
	})
	return routes
}

func routeRow(r view.Route, allNodes int) []string {
	peers := view.List(r.Peers, func(m view.RouteMember) string {
		switch {
		case m.Standby:
			return m.Name + " (standby)"
		case m.Weight > 1:
			return fmt.Sprintf("%s (weight %d)", m.Name, m.Weight)
		}
		return m.Name
	})
	nodes := someOf(r.Nodes)
	if len(r.Nodes) == allNodes && allNodes > 1 {
		nodes = fmt.Sprintf("all %d", allNodes)
	}
	applications := cmp.Or(strings.Join(r.Applications, ","), view.AllApplications)
	return []string{r.Realm, applications, strings.Join(peers, ", "), duration(r.RequestTimeout.Duration()), r.RuleSet, nodes}
}
