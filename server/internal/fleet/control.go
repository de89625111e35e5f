package fleet

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// settings is what a node has said of its configuration, and of what it obeys.
type settings struct {
	abilities     *ocsv1.Abilities
	configuration *ocsv1.Configuration // without its routes
	routes        *ocsv1.RouteTable
	routesID      string // the same for equal routes
}

func (s *settings) update(m *ocsv1.SyncRequest) {
	if m.GetHello() != nil {
		*s = settings{}
	}
	if m.GetAbilities() != nil {
		s.abilities = m.GetAbilities()
	}
	if c := m.GetConfiguration(); c != nil {
		s.configuration = &ocsv1.Configuration{
			Hash: c.GetHash(), LoadTime: c.GetLoadTime(), ReloadError: c.GetReloadError(), ReloadErrorTime: c.GetReloadErrorTime(), Drained: c.GetDrained(),
		}
		s.routes = c.GetRouteTable()
		id, _ := proto.MarshalOptions{Deterministic: true}.Marshal(s.routes) // It came in a message.
		s.routesID = string(id)
	}
}

// Reach tells how far a change of an override has come, which was made at revision.
func (f *Fleet) Reach(now time.Time, id api.OverrideID, revision int64) *ocsv1.Reach {
	f.mu.Lock()
	defer f.mu.Unlock()
	reach := new(ocsv1.Reach)
	for name, n := range f.nodes {
		if !n.connected(now) || !id.Concerns(name) {
			continue
		}
		reach.Nodes++
		switch {
		case n.applied == 0: // It tells its abilities once it has a snapshot.
		case !id.ObeyedWith(n.settings.abilities):
			reach.NodesUnable = append(reach.NodesUnable, name)
		case n.applied >= revision:
			reach.NodesApplied++
		}
	}
	slices.Sort(reach.NodesUnable)
	return reach
}

// Abilities returns those of the connected nodes, by name.
func (f *Fleet) Abilities(now time.Time) map[string]*ocsv1.Abilities {
	f.mu.Lock()
	defer f.mu.Unlock()
	abilities := map[string]*ocsv1.Abilities{}
	for name, n := range f.nodes {
		if n.connected(now) {
			abilities[name] = n.settings.abilities
		}
	}
	return abilities
}

// Routes lists the route tables of the connected nodes, or that of only one. A table
// that several nodes have is listed once.
func (f *Fleet) Routes(now time.Time, only string) *ocsv1.ListRoutesResponse {
	f.mu.Lock()
	defer f.mu.Unlock()
	list := new(ocsv1.ListRoutesResponse)
	tables := map[string]*ocsv1.SharedRoutes{}
	for _, name := range slices.Sorted(maps.Keys(f.nodes)) {
		n := f.nodes[name]
		switch id := n.settings.routesID; {
		case !n.connected(now) || only != "" && name != only:
		case n.settings.routes == nil:
			list.NodesUnknown = append(list.NodesUnknown, name)
		case tables[id] == nil:
			tables[id] = &ocsv1.SharedRoutes{Nodes: []string{name}, Table: n.settings.routes}
			list.Tables = append(list.Tables, tables[id])
		default:
			tables[id].Nodes = append(tables[id].Nodes, name)
		}
	}
	return list
}
