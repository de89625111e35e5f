package view

import (
	"fmt"
	"time"

	"github.com/ocsd-project/ocsd/doic"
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
	Latency  *Seconds `json:"latency_seconds,omitempty"`
}

func trafficOf(t *ocsv1.Traffic) Traffic {
	return Traffic{
		perSecond(t.GetOffered()), perSecond(t.GetWithheld()), perSecond(t.GetShed()),
		perSecond(t.GetDiverted()), perSecond(t.GetServed()), optionalSeconds(t.GetLatency()),
	}
}

// Sample is the traffic of one second.
type Sample struct {
	Time time.Time `json:"time"`
	Traffic
}

// SampleOf converts a sample.
func SampleOf(s *ocsv1.Sample) Sample { return Sample{timeOf(s.GetTime()), trafficOf(s.GetTraffic())} }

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
	}
	for _, p := range n.GetPeers() {
		if p.GetLink().GetState() == LinkOpen {
			node.OpenPeers++
		}
	}
	return node
}

// LinkOpen is the state of a link that carries traffic.
const LinkOpen = "open"

// Peer is one Diameter link of a node.
type Peer struct {
	Node     string   `json:"node"`
	Name     string   `json:"name"`
	Realm    string   `json:"realm"`
	Address  string   `json:"address"`
	State    string   `json:"state"`
	Received float64  `json:"received"`
	Sent     float64  `json:"sent"`
	Latency  *Seconds `json:"latency_seconds,omitempty"`
	Load     *float64 `json:"load_percent,omitempty"`
}

// PeersOf lists the links of the nodes. Those of a node that is gone are in an
// unknown state.
func PeersOf(nodes []*ocsv1.NodeStatus) []Peer {
	peers := []Peer{}
	for _, n := range nodes {
		for _, p := range n.GetPeers() {
			link := p.GetLink()
			peer := Peer{
				n.GetName(), link.GetPeer(), link.GetRealm(), link.GetAddress(), link.GetState(),
				perSecond(p.GetReceived()), perSecond(p.GetSent()), optionalSeconds(p.GetLatency()), loadPercent(p.Load),
			}
			if !n.GetConnected() {
				peer.State = "unknown"
			}
			peers = append(peers, peer)
		}
	}
	return peers
}

// Top is the traffic of the latest second, with the reports that act on it.
type Top struct {
	Time    time.Time `json:"time"`
	Total   Traffic   `json:"total"`
	Targets []Target  `json:"targets"`
	Clients []Client  `json:"clients"`
	Omitted uint32    `json:"omitted"`
	Reports
}

// Target is the traffic that one key covers.
type Target struct {
	Key
	Traffic
	Limited float64  `json:"limited"`
	Failed  float64  `json:"failed"`
	Load    *float64 `json:"load_percent,omitempty"`
	// Report is what the key's report in force asks for, such as "40%".
	Report string `json:"report"`
}

// Client is the traffic of one Origin-Host in one application.
type Client struct {
	Name          string `json:"name"`
	Application   string `json:"application"`
	ApplicationID uint32 `json:"application_id"`
	Algorithm     string `json:"algorithm"`
	Noncompliant  bool   `json:"noncompliant"`
	Traffic
	Reports []Key `json:"reports"`
}

// TopOf joins traffic and reports.
func TopOf(t *ocsv1.GetTrafficResponse, list *ocsv1.ListReportsResponse) Top {
	reports := ReportsOf(list)
	inForce := reports.InForce()
	return Top{
		Time:  timeOf(t.GetTime()),
		Total: trafficOf(t.GetTotal()),
		Targets: List(t.GetTargets(), func(t *ocsv1.TargetTraffic) Target {
			key := KeyOf(t.GetKey())
			return Target{key, trafficOf(t.GetTraffic()), perSecond(t.GetLimited()), perSecond(t.GetFailed()), loadPercent(t.Load), inForce[key]}
		}),
		Clients: List(t.GetClients(), func(c *ocsv1.ClientTraffic) Client {
			return Client{
				c.GetName(), doic.Application(c.GetApplicationId()).String(), c.GetApplicationId(),
				word(c.GetAlgorithm()), c.GetNoncompliant(), trafficOf(c.GetTraffic()), List(c.GetReports(), KeyOf),
			}
		}),
		Omitted: t.GetOmitted(),
		Reports: reports,
	}
}

// Causes tells what is behind the shedding: reports, then the symptoms.
func (t Top) Causes() []string {
	var causes []string
	for _, r := range t.All() {
		switch {
		case r.Active():
			causes = append(causes, fmt.Sprintf("%s: %s, %s", r.Title(), r.Amount(), r.Why()))
		case !r.Ending():
			causes = append(causes, fmt.Sprintf("%s: would be %s, but is only observed; %s", r.Title(), r.Amount(), r.Why()))
		}
	}
	return append(causes, t.Symptoms()...)
}

// Symptoms tells of the overload that shows without any report.
func (t Top) Symptoms() []string {
	symptoms := []string{}
	for _, target := range t.Targets {
		if target.Limited >= 1 {
			symptoms = append(symptoms, fmt.Sprintf("%s: %.0f/s are over the nodes' limit on requests in flight", target.Title(), target.Limited))
		}
		if target.Failed >= 1 {
			symptoms = append(symptoms, fmt.Sprintf("%s: %.0f/s time out or are answered 3004", target.Title(), target.Failed))
		}
	}
	return symptoms
}

// InForce tells for each key what its active reports ask for. A key with an
// issued and a learned one has both, as in "40%, 60%".
func (r Reports) InForce() map[Key]string {
	amounts := map[Key]string{}
	for _, list := range [][]Report{r.Reports, r.Learned} {
		seen := map[Key]bool{}
		for _, report := range list {
			if !report.Active() || report.Reporter != "" || seen[report.Key] {
				continue
			}
			seen[report.Key] = true
			if amounts[report.Key] != "" {
				amounts[report.Key] += ", "
			}
			amounts[report.Key] += report.Amount()
		}
	}
	return amounts
}
