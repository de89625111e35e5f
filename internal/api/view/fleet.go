package view

import (
	"time"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Status describes the cluster.
type Status struct {
	Replica  string    `json:"replica"`
	Leader   string    `json:"leader"`
	Revision int64     `json:"revision"`
	Reports  uint32    `json:"reports"`
	Nodes    uint32    `json:"nodes"`
	Replicas []Replica `json:"replicas"`
}

// Replica is one ocsd process.
type Replica struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Version string `json:"version"`
	Leader  bool   `json:"leader"`
}

// StatusOf converts the cluster's status.
func StatusOf(s *ocsv1.GetStatusResponse) Status {
	status := Status{Replica: s.GetReplica(), Revision: s.GetRevision(), Reports: s.GetReports(), Nodes: s.GetNodes()}
	status.Replicas = List(s.GetReplicas(), func(r *ocsv1.Replica) Replica {
		if r.GetLeader() {
			status.Leader = r.GetName()
		}
		return Replica{r.GetName(), r.GetAddress(), r.GetVersion(), r.GetLeader()}
	})
	return status
}

// Traffic is in requests a second.
type Traffic struct {
	Offered  float64  `json:"offered"`
	Withheld float64  `json:"withheld"`
	Shed     float64  `json:"shed"`
	Diverted float64  `json:"diverted"`
	Served   float64  `json:"served"`
	Failed   float64  `json:"failed"`
	Latency  *Seconds `json:"latency_seconds,omitempty"`
}

func trafficOf(t *ocsv1.Traffic) Traffic {
	return Traffic{
		perSecond(t.GetOffered()), perSecond(t.GetWithheld()), perSecond(t.GetShed()),
		perSecond(t.GetDiverted()), perSecond(t.GetServed()), perSecond(t.GetFailed()), optionalSeconds(t.GetLatency()),
	}
}

// Sample is the traffic of one second.
type Sample struct {
	Time time.Time `json:"time"`
	Traffic
	Capacity     float64 `json:"capacity,omitempty"`
	ReportsBegun []Key   `json:"reports_begun,omitempty"`
}

// SampleOf converts a sample.
func SampleOf(s *ocsv1.Sample) Sample {
	return Sample{timeOf(s.GetTime()), trafficOf(s.GetTraffic()), perSecond(s.GetCapacity()), List(s.GetReportsBegun(), KeyOf)}
}

// Node is a bridge or another user of the SDK.
type Node struct {
	Name       string    `json:"name"`
	Realm      string    `json:"realm"`
	Version    string    `json:"version"`
	Replica    string    `json:"replica"`
	Connected  bool      `json:"connected"`
	SeenTime   time.Time `json:"seen_time"`
	Revision   int64     `json:"revision"`
	Lag        Seconds   `json:"lag_seconds"`
	Protection string    `json:"protection"`
	Load       *float64  `json:"load_percent,omitempty"`
	Peers      int       `json:"peers"`
	OpenPeers  int       `json:"open_peers"`
	Drained    bool      `json:"drained"`
	// ObeysOverrides is false if the node or its replica is of an older release.
	ObeysOverrides bool           `json:"obeys_overrides"`
	Configuration  *Configuration `json:"configuration,omitempty"`
	Traffic
}

// NodeOf converts a node.
func NodeOf(n *ocsv1.NodeStatus) Node {
	node := Node{
		Name:       n.GetName(),
		Realm:      n.GetRealm(),
		Version:    n.GetVersion(),
		Replica:    n.GetReplica(),
		Connected:  n.GetConnected(),
		SeenTime:   timeOf(n.GetSeenTime()),
		Revision:   n.GetAppliedRevision(),
		Lag:        secondsOf(n.GetLag()),
		Protection: word(n.GetProtection()),
		Load:       loadPercent(n.Load),
		Peers:      len(n.GetPeers()),
		Traffic:    trafficOf(n.GetTraffic()),

		Drained:        n.GetConfiguration().GetDrained(),
		ObeysOverrides: n.GetAbilities().GetProtection(),
		Configuration:  configurationOf(n.GetConfiguration()),
	}
	for _, p := range n.GetPeers() {
		if IsUp(p.GetLink()) {
			node.OpenPeers++
		}
	}
	return node
}

// LinkOpen is the state of a link that carries traffic.
const LinkOpen = "open"

// The states of a link whose peer an operator has taken out of service.
const (
	LinkDrained  = "drained"
	LinkDisabled = "disabled"
)

// IsUp reports whether a link carries the requests that name its peer.
func IsUp(link *ocsv1.Link) bool {
	return link.GetState() == LinkOpen || link.GetState() == LinkDrained
}
