package diameterbridge

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/relay"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxSickReasons keeps the line of an agent that is out of hundreds of routes readable.
const maxSickReasons = 3

// sickPeers are those that are out of a route, by name.
type sickPeers map[string][]relay.Sickness

// followSick logs and counts what has changed since before.
func (b *Bridge) followSick(before sickPeers) sickPeers {
	sick := sickPeers(b.relay.Sick())
	for name := range sick {
		if before[name] != nil {
			continue
		}
		b.log.Warn("peer is sick, and gets only a trickle", "peer", name, "reason", sick.reason(name))
		if rule := b.config.Load().Peer(name); rule != nil {
			b.metrics.Peer(string(rule.Identity)).Ejections.Add(1)
		}
	}
	for name := range before {
		if sick[name] == nil {
			b.log.Info("peer is no longer taken out", "peer", name)
		}
	}
	return sick
}

func (s sickPeers) reason(name string) string {
	var reasons []string
	for _, sickness := range s[name] {
		if len(reasons) == maxSickReasons {
			reasons = append(reasons, "and more")
			break
		}
		reasons = append(reasons, sickness.String())
	}
	return strings.Join(reasons, "; ")
}

// mark notes in the links of sick peers why they are sick, and for which routes.
func (s sickPeers) mark(links []*ocsv1.Link) {
	for _, link := range links {
		link.SickReason = s.reason(link.GetPeer())
		for _, sickness := range s[link.GetPeer()] {
			link.Routes = withSickness(link.GetRoutes(), sickness)
		}
	}
}

// withSickness returns a marked copy of the routes, since other links share them.
func withSickness(routes []*ocsv1.Route, sickness relay.Sickness) []*ocsv1.Route {
	routes = slices.Clone(routes)
	for i, route := range routes {
		ids := route.GetApplicationIds()
		carries := len(ids) == 0 || slices.Contains(ids, sickness.Application)
		if carries && route.GetRealm() == string(sickness.Realm) {
			marked := proto.CloneOf(route)
			marked.SickApplicationIds = append(marked.SickApplicationIds, sickness.Application)
			routes[i] = marked
		}
	}
	return routes
}
