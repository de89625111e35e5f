package view

import (
	"time"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// LinkRejected is the state of a peer whose connection the node turned away.
	LinkRejected = "rejected"
	// LinkSick is that of an open link which the node has taken out of a route.
	LinkSick = "sick"
)

// Peer is one Diameter link of a node.
type Peer struct {
	Node       string   `json:"node"`
	Name       string   `json:"name"`
	Realm      string   `json:"realm"`
	Address    string   `json:"address"`
	State      string   `json:"state"`
	Received   float64  `json:"received"`
	Sent       float64  `json:"sent"`
	Latency    *Seconds `json:"latency_seconds,omitempty"`
	Load       *float64 `json:"load_percent,omitempty"`
	SickReason string   `json:"sick_reason,omitempty"`
	// Since is when the link opened, or when the peer went down.
	Since time.Time `json:"since_time,omitzero"`
	// LastError is why it is down, and ErrorTime since when that has been the cause.
	LastError string    `json:"last_error"`
	ErrorTime time.Time `json:"error_time,omitzero"`
}

// PeersOf lists the links of each node, and then the peers that it turned away. Those of
// a node that is gone are in an unknown state.
func PeersOf(nodes []*ocsv1.NodeStatus) []Peer {
	peers := []Peer{}
	for _, n := range nodes {
		for _, p := range n.GetPeers() {
			peers = append(peers, peerOf(n, p))
		}
		for _, link := range n.GetRejected() {
			peers = append(peers, peerOf(n, &ocsv1.PeerStatus{Link: link}))
		}
	}
	return peers
}

func peerOf(n *ocsv1.NodeStatus, p *ocsv1.PeerStatus) Peer {
	link := p.GetLink()
	peer := Peer{
		Node:      n.GetName(),
		Name:      link.GetPeer(),
		Realm:     link.GetRealm(),
		Address:   link.GetAddress(),
		State:     link.GetState(),
		Received:  perSecond(p.GetReceived()),
		Sent:      perSecond(p.GetSent()),
		Latency:   optionalSeconds(p.GetLatency()),
		Load:      loadPercent(p.Load),
		Since:     timeOf(link.GetSinceTime()),
		LastError: link.GetLastError(),
		ErrorTime: timeOf(link.GetErrorTime()),
	}
	switch {
	case !n.GetConnected():
		peer.State = "unknown"
	case peer.State == LinkOpen && link.GetSickReason() != "":
		peer.State = LinkSick
		peer.SickReason = link.GetSickReason()
	}
	return peer
}
