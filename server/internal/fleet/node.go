package fleet

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A node is the latest that one node has said of itself.
type node struct {
	name       string
	hello      *ocsv1.Hello
	replica    string
	seen       time.Time
	left       bool
	applied    int64
	links      []*ocsv1.Link
	routeSets  []*ocsv1.RouteSet
	rejected   []*ocsv1.Link
	protection ocsv1.Protection
	load       *wrapperspb.UInt32Value
	settings   settings
}

func (n *node) update(now time.Time, replica string, m *ocsv1.SyncRequest) {
	n.replica = replica
	n.seen = now
	n.left = false
	n.settings.update(m)
	if hello := m.GetHello(); hello != nil {
		n.hello = hello
		n.applied = 0
		n.links = nil
		n.rejected = nil
	}
	if revision := m.GetAppliedRevision(); revision != 0 {
		n.applied = revision
	}
	if m.GetLinks() != nil {
		links := m.GetLinks().GetLinks()
		n.routeSets = m.GetLinks().GetRouteSets()
		n.links = linksWhere(links, false, maxLinks)
		n.rejected = linksWhere(links, true, maxRejected)
	}
	if measurement := m.GetMeasurement(); measurement != nil {
		n.protection = measurement.GetProtection()
		n.load = measurement.Load
	}
}

// linksWhere returns up to limit of the links that were rejected, or of the others.
func linksWhere(links []*ocsv1.Link, rejected bool, limit int) []*ocsv1.Link {
	chosen := slices.DeleteFunc(slices.Clone(links), func(l *ocsv1.Link) bool { return (l.GetState() == view.LinkRejected) != rejected })
	return slices.Clone(chosen[:min(len(chosen), limit)])
}

func (n *node) connected(now time.Time) bool { return !n.left && now.Sub(n.seen) <= silence }

func (n *node) knows(key doic.Key) bool {
	own := n.name
	ofLink := (*ocsv1.Link).GetPeer
	if key.Type == doic.Realm {
		own = n.hello.GetRealm()
		ofLink = (*ocsv1.Link).GetRealm
	}
	return doic.SameName(own, key.Name) ||
		slices.ContainsFunc(n.links, func(l *ocsv1.Link) bool { return doic.SameName(ofLink(l), key.Name) })
}

// Nodes describes the connected nodes and those that left lately, by name.
func (f *Fleet) Nodes(now time.Time) []*ocsv1.NodeStatus {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.advance(now)
	var list []*ocsv1.NodeStatus
	for _, name := range slices.Sorted(maps.Keys(f.nodes)) {
		n := f.nodes[name]
		list = append(list, &ocsv1.NodeStatus{
			Name:            name,
			Realm:           n.hello.GetRealm(),
			Version:         n.hello.GetVersion(),
			Replica:         n.replica,
			Connected:       n.connected(now),
			SeenTime:        timestamppb.New(n.seen),
			AppliedRevision: n.applied,
			Lag:             durationpb.New(f.revisions.lag(now, n.applied)),
			Protection:      n.protection,
			Load:            n.load,
			Abilities:       n.settings.abilities,
			Configuration:   n.settings.configuration,
			Traffic:         f.timeline.latest.nodes[name].proto(),
			RouteSets:       n.routeSets,
			Peers:           n.peers(f.timeline.latest.links),
			Rejected:        n.rejected,
		})
	}
	return list
}

func (n *node) peers(traffic map[linkID]linkCounts) []*ocsv1.PeerStatus {
	var list []*ocsv1.PeerStatus
	for _, link := range n.links {
		c := traffic[linkID{n.name, doic.CanonicalName(link.GetPeer())}]
		list = append(list, &ocsv1.PeerStatus{
			Link:     link,
			Received: c.received,
			Sent:     c.sent,
			Latency:  mean(c.latency, c.answered),
			Load:     c.load,
		})
	}
	slices.SortStableFunc(list, func(a, b *ocsv1.PeerStatus) int {
		return cmp.Compare(a.GetLink().GetPeer(), b.GetLink().GetPeer())
	})
	return list
}
