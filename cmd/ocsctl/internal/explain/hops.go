package explain

import (
	"slices"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const anyRealm = "*"

// A hop is a peer that a node could send the request to, or the node itself.
type hop struct {
	peer    string
	weight  uint32
	standby bool
}

// nextHops reads the routes that a node tells of.
func (r Request) nextHops(node *ocsv1.NodeStatus) []hop {
	serves := r.Host == "" && len(node.GetPeers()) == 0 && doic.SameName(node.GetRealm(), r.Realm)
	switch {
	case serves || node.GetName() == r.Host:
		return []hop{{peer: node.GetName()}}
	case openLink(node, r.Host) != nil:
		return []hop{{peer: r.Host}}
	}
	for _, realm := range []string{r.Realm, anyRealm} {
		if hops, routed := r.routedBy(node, realm); routed {
			return hops
		}
	}
	return nil
}

// routedBy returns the open peers of the node's route for a realm, if it has one.
func (r Request) routedBy(node *ocsv1.NodeStatus, realm string) (hops []hop, routed bool) {
	for _, p := range node.GetPeers() {
		link := p.GetLink()
		routes := api.RoutesOf(link, node.GetRouteSets())
		i := slices.IndexFunc(routes, func(route *ocsv1.Route) bool {
			ids := route.GetApplicationIds()
			return doic.SameName(route.GetRealm(), realm) && (len(ids) == 0 || slices.Contains(ids, uint32(r.Application)))
		})
		if i < 0 {
			continue
		}
		routed = true
		if slices.Contains(routes[i].GetSickApplicationIds(), uint32(r.Application)) {
			continue
		}
		if peer := doic.CanonicalName(link.GetPeer()); link.GetState() == view.LinkOpen && peer != r.Client {
			hops = append(hops, hop{peer, routes[i].GetWeight(), routes[i].GetStandby()})
		}
	}
	return hops, routed
}

func openLink(node *ocsv1.NodeStatus, peer string) *ocsv1.Link {
	for _, p := range node.GetPeers() {
		if link := p.GetLink(); peer != "" && doic.SameName(link.GetPeer(), peer) && view.IsUp(link) {
			return link
		}
	}
	return nil
}
