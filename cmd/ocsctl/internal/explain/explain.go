// Package explain tells what the fleet would do with a request now. It holds no
// rule of overload control: it makes a copy of each node with package sdk, and
// asks that.
package explain

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A Request is the one to explain. Its names are canonical.
type Request struct {
	Application doic.Application
	// Host is the Destination-Host, and empty for a realm-routed request.
	Realm, Host string
	// Client is the Origin-Host, and empty for any client.
	Client string
	// Features is what the client announces; 0 without DOIC.
	Features doic.Feature
	// Node is the one to ask. Empty: those that the client is linked to, or else all.
	Node string
}

// A Fleet is what ocsd knows at one time.
type Fleet struct {
	Reports *ocsv1.ListReportsResponse
	Nodes   []*ocsv1.NodeStatus
	Traffic *ocsv1.GetTrafficResponse
}

// now is by ocsd's clock, to within a second: the operator's may be far off.
func (f Fleet) now() time.Time { return f.Traffic.GetTime().AsTime().Add(time.Second) }

// FeaturesOf returns what a client announces, and whether it is sending at all.
func (f Fleet) FeaturesOf(client string, application doic.Application) (_ doic.Feature, seen bool) {
	for _, c := range f.Traffic.GetClients() {
		if c.GetName() == client && c.GetApplicationId() == uint32(application) {
			return features[c.GetAlgorithm()], true
		}
	}
	return 0, false
}

var features = map[ocsv1.Algorithm]doic.Feature{
	ocsv1.Algorithm_ALGORITHM_LOSS: doic.FeatureLoss,
	ocsv1.Algorithm_ALGORITHM_RATE: doic.FeatureLoss | doic.FeatureRate,
}

// A Verdict is what some nodes, which all agree, would do.
type Verdict struct {
	// Nodes is empty if none is connected. The verdict is then that of a bridge
	// with one server.
	Nodes   []string `json:"nodes"`
	Effects []Effect `json:"effects"`
	// Outcomes add up to 100%. They leave out what depends on how much is sent:
	// rates, and the limit of automatic protection.
	Outcomes []Outcome `json:"outcomes"`
	// Measured is the latest second of the hosts on the way that had requests shed.
	Measured []view.Target `json:"measured"`

	hops []hop
}

// An Effect is what the reports of one key do.
type Effect struct {
	view.Key
	Reports []view.Report `json:"reports"`
	// ClientPercent is what the client withholds.
	ClientPercent float64 `json:"client_percent"`
	// NodePercent is what the node abates of the rest.
	NodePercent float64 `json:"node_percent"`
	// Rate is the client's share of a rate, in requests a second.
	Rate *uint32 `json:"rate,omitempty"`
	// Diverts tells that another next hop is tried before the request is throttled.
	Diverts   bool `json:"diverts"`
	Automatic bool `json:"automatic"`
}

// The fates of a request.
const (
	Withheld      = "withheld"
	Sent          = "sent"
	Throttled     = "throttled"
	Undeliverable = "undeliverable"
)

// An Outcome is the fate of a part of the requests.
type Outcome struct {
	Fate       string  `json:"fate"`
	Percent    float64 `json:"percent"`
	Peer       string  `json:"peer,omitempty"`
	ResultCode uint32  `json:"result_code,omitempty"`
}

// ErrNoNode is returned if Request.Node is not connected.
var ErrNoNode = errors.New("no such node is connected")

// Explain returns a verdict for each group of nodes that would act alike.
func Explain(fleet Fleet, request Request) ([]Verdict, error) {
	nodes := request.nodesAmong(fleet.Nodes)
	if len(nodes) == 0 && request.Node != "" {
		return nil, fmt.Errorf("%s: %w", request.Node, ErrNoNode)
	} else if len(nodes) == 0 {
		nodes = append(nodes, request.standIn())
	}
	top := view.TopOf(fleet.Traffic, fleet.Reports)
	reports := top.All()
	var verdicts []Verdict
	for _, node := range nodes {
		t, err := newTrial(fleet, request, node)
		if err != nil {
			return nil, fmt.Errorf("node %s: %w", node.GetName(), err)
		}
		effects := t.effects(reports)
		i := slices.IndexFunc(verdicts, func(v Verdict) bool { return slices.Equal(v.hops, t.hops) && reflect.DeepEqual(v.Effects, effects) })
		if i < 0 {
			if t, err = newTrial(fleet.withinRates(), request, node); err != nil {
				return nil, err
			}
			i = len(verdicts)
			verdicts = append(verdicts, Verdict{[]string{}, effects, t.outcomes(), request.measured(top, t.hops), t.hops})
		}
		if node.GetConnected() {
			verdicts[i].Nodes = append(verdicts[i].Nodes, node.GetName())
		}
	}
	return verdicts, nil
}

func (r Request) nodesAmong(all []*ocsv1.NodeStatus) []*ocsv1.NodeStatus {
	var connected, adjacent, able []*ocsv1.NodeStatus
	for _, node := range all {
		if !node.GetConnected() || r.Node != "" && node.GetName() != r.Node {
			continue
		}
		connected = append(connected, node)
		if openLink(node, r.Client) != nil {
			adjacent = append(adjacent, node)
		}
		if len(node.GetPeers()) > 0 || len(r.nextHops(node)) > 0 {
			able = append(able, node)
		}
	}
	switch {
	case len(adjacent) > 0:
		return adjacent
	case len(able) > 0: // not the users of the SDK that have no part in it
		return able
	}
	return connected
}

// The names of parties that are not known. No report is likely to be for them.
const (
	anyClient = "client.invalid"
	anyNode   = "node.invalid"
	anyServer = "server.invalid"
)

// standIn is a bridge that has the destination for a peer.
func (r Request) standIn() *ocsv1.NodeStatus {
	link := &ocsv1.Link{Peer: cmp.Or(r.Host, anyServer), State: view.LinkOpen, Routes: []*ocsv1.Route{{Realm: r.Realm}}}
	return &ocsv1.NodeStatus{Name: anyNode, Peers: []*ocsv1.PeerStatus{{Link: link}}}
}

// measured returns the hosts on the request's way for which requests are being shed.
func (r Request) measured(top view.Top, hops []hop) []view.Target {
	targets := slices.Clone(top.Targets)
	slices.SortFunc(targets, view.CompareTargets)
	return slices.DeleteFunc(targets, func(t view.Target) bool {
		onTheWay := t.Name == r.Host || r.Host == "" && slices.ContainsFunc(hops, func(h hop) bool { return h.peer == t.Name })
		return !onTheWay || t.Type != doic.Host.String() || t.ApplicationID != uint32(r.Application) || t.Shed == 0
	})
}
