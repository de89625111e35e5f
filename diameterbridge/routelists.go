package diameterbridge

import (
	"encoding/binary"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// routeLists tells which routes lead to a peer. Thousands of peers may match one
// pattern, so those with the same routes share one list.
type routeLists struct {
	config *config.Config
	known  map[string][]*ocsv1.Route // by the number and weight of each route
	key    []byte
}

func newRouteLists(c *config.Config) *routeLists {
	return &routeLists{config: c, known: map[string][]*ocsv1.Route{}}
}

func (l *routeLists) to(peer string) []*ocsv1.Route {
	l.key = l.key[:0]
	for i := range l.config.Routes {
		if weight, member := l.config.Routes[i].Weight(peer); member {
			l.key = binary.AppendUvarint(l.key, uint64(i))
			l.key = binary.AppendUvarint(l.key, uint64(weight))
		}
	}
	routes, known := l.known[string(l.key)]
	if !known {
		routes = routesTo(l.config, peer)
		l.known[string(l.key)] = routes
	}
	return routes
}

func routesTo(c *config.Config, peer string) (routes []*ocsv1.Route) {
	for i := range c.Routes {
		weight, member := c.Routes[i].Weight(peer)
		if !member {
			continue
		}
		route := &ocsv1.Route{Realm: string(c.Routes[i].Realm), Weight: uint32(weight), Standby: weight == 0}
		for _, application := range c.Routes[i].Applications {
			route.ApplicationIds = append(route.ApplicationIds, uint32(application))
		}
		routes = append(routes, route)
	}
	return routes
}
