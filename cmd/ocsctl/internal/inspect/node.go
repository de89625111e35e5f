package inspect

import (
	"cmp"
	"maps"
	"slices"

	"github.com/ocsd-project/ocsd/doic"
)

// A Node counts the messages of one Origin-Host, but for those that only keep
// up a link. Those that an agent passed on are counted apart, since the agent may
// have added or removed the overload AVPs.
type Node struct {
	Host  string `json:"host"`
	Realm string `json:"realm"`
	// Via is that agent's identity, or with SenderUnknown the address that sent the messages.
	Via string `json:"via,omitempty"`
	// SenderUnknown: the capture does not tell whether the host or an agent is at that
	// address, so the rest describes the link and not the host.
	SenderUnknown bool `json:"sender_unknown"`
	// DOIC: some of the messages had OC-Supported-Features.
	DOIC bool `json:"doic"`
	// Features are those that any of them had, among loss, rate, peer and load.
	Features     []string `json:"features"`
	Requests     int      `json:"requests"`
	DOICRequests int      `json:"doic_requests"`
	Answers      int      `json:"answers"`
	DOICAnswers  int      `json:"doic_answers"`
	// Reports counts OC-OLR AVPs.
	Reports int `json:"reports"`

	vector  doic.Feature
	hasLoad bool
}

// A speakerID has the sender itself, as its name may turn up later.
type speakerID struct {
	host   string
	sender *sender
}

func (in *inspector) noteSpeaker(m *message) {
	n := in.speakers.row(speakerID{m.host, m.sender}, func() Node { return Node{Host: m.host, Realm: m.realm} })
	if m.isLinkLocal() {
		return
	}
	all := &n.Answers
	announcing := &n.DOICAnswers
	if m.Data.IsRequest() {
		all = &n.Requests
		announcing = &n.DOICRequests
	}
	*all++
	if m.features != nil {
		*announcing++
	}
	if features, err := doic.ParseFeatures(m.features); err == nil {
		n.vector |= features.Vector
	}
	n.Reports += len(m.reports)
	n.hasLoad = n.hasLoad || m.hasLoad
}

// nodes adds up the connections of each node.
func (in *inspector) nodes() []*Node {
	merged := map[[2]string]*Node{}
	for _, id := range in.speakers.order {
		part := in.speakers.rows[id]
		via := id.sender.via(id.host)
		n := cmp.Or(merged[[2]string{id.host, via}], &Node{Host: id.host, Realm: part.Realm, Via: via, SenderUnknown: id.sender.name() == ""})
		merged[[2]string{id.host, via}] = n
		n.add(part)
	}
	nodes := slices.AppendSeq([]*Node{}, maps.Values(merged))
	slices.SortFunc(nodes, func(a, b *Node) int { return cmp.Or(cmp.Compare(a.Host, b.Host), cmp.Compare(a.Via, b.Via)) })
	return nodes
}

func (n *Node) add(part *Node) {
	n.Requests += part.Requests
	n.DOICRequests += part.DOICRequests
	n.Answers += part.Answers
	n.DOICAnswers += part.DOICAnswers
	n.Reports += part.Reports
	n.vector |= part.vector
	n.hasLoad = n.hasLoad || part.hasLoad

	n.DOIC = n.DOICRequests+n.DOICAnswers > 0
	n.Features = []string{}
	has := func(name string, present bool) {
		if present {
			n.Features = append(n.Features, name)
		}
	}
	has("loss", n.vector&doic.FeatureLoss != 0)
	has("rate", n.vector&doic.FeatureRate != 0)
	has("peer", n.vector&doic.FeaturePeerReport != 0)
	has("load", n.hasLoad)
}
