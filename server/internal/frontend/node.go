package frontend

import (
	"log/slog"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/emergency"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxPeers bounds the peers that a node remembers. Forgetting one loses only its
// load report.
const maxPeers = 4096

// A Node is the overload state of one front-end. Its calls fail only with an
// api.FieldError.
type Node struct {
	core    *sdk.Node
	peers   *lru.Cache[string, *sdk.Peer]
	stream  *stream
	reports fetcher
	called  atomic.Bool

	emergencies emergency.Recognizer
}

func newNode(frontEnd *ocsv1.FrontEnd, shared *sharedReports, log *slog.Logger) (*Node, error) {
	core, err := sdk.NewNode(sdk.Config{
		Identity: frontEnd.GetIdentity(), Realm: frontEnd.GetRealm(), Protection: sdk.ProtectionObey, Logger: log, Selective: true,
	})
	if err != nil {
		return nil, err
	}
	peers, err := lru.NewWithEvict(maxPeers, func(_ string, p *sdk.Peer) { p.Close() })
	return &Node{core: core, peers: peers, reports: fetcher{shared: shared, core: core, held: map[doic.Key]holding{}}}, err
}

// Decide implements the call of that name.
func (n *Node) Decide(call *ocsv1.DecideRequest) (*ocsv1.DecideResponse, error) {
	request, err := n.request(call.GetRequest())
	if err != nil {
		return nil, err
	}
	candidates, err := n.candidates(call.GetCandidates())
	if err != nil {
		return nil, err
	}
	n.reports.forRequest(call.GetRequest())
	for _, c := range call.GetCandidates() {
		n.reports.forNode(request.Application, c.GetIdentity())
	}
	var t sdk.Transaction
	t.Begin(n.core, &request)
	d := t.Decide(time.Now(), &request, candidates)
	if d.Refused() {
		return &ocsv1.DecideResponse{
			Action:       ocsv1.Action_ACTION_THROTTLE,
			ResultCode:   d.ResultCode,
			ErrorMessage: string(d.AppendMessage(nil)),
			Key:          api.ProtoKey(d.Key),
		}, nil
	}
	response := &ocsv1.DecideResponse{Action: ocsv1.Action_ACTION_SEND, Candidate: call.GetCandidates()[d.Candidate].GetIdentity()}
	if d.Diverted {
		response.Action = ocsv1.Action_ACTION_DIVERT
	}
	if candidates[d.Candidate].Peer != n.core.Self() {
		response.Avps = describe(t.AppendRequestAVPs(make([]byte, 0, usualAVPBytes), &request))
	}
	return response, nil
}

// Stamp implements the call of that name.
func (n *Node) Stamp(call *ocsv1.StampRequest) (*ocsv1.StampResponse, error) {
	request, err := n.request(call.GetRequest())
	if err != nil {
		return nil, err
	}
	n.reports.forRequest(call.GetRequest())
	n.reports.forAnswer(request.Application, call.GetAnswer())
	var t sdk.Transaction
	t.Begin(n.core, &request)
	var answer *sdk.Answer
	if call.GetAnswer() != nil {
		if answer, err = n.answered(&t, &request, call.GetAnswer()); err != nil {
			return nil, err
		}
	}
	avps := t.AppendAnswerAVPs(make([]byte, 0, usualAVPBytes), time.Now(), answer)
	return &ocsv1.StampResponse{Avps: describe(avps), Ignored: t.Ignored()}, nil
}

// Observe implements the call of that name.
func (n *Node) Observe(call *ocsv1.ObserveRequest) (*ocsv1.ObserveResponse, error) {
	if call.GetAnswer() == nil {
		return nil, api.Invalid("answer", "is required")
	}
	stamped, err := n.Stamp(&ocsv1.StampRequest{Request: call.GetRequest(), Answer: call.GetAnswer()})
	return &ocsv1.ObserveResponse{Ignored: stamped.GetIgnored()}, err
}

// peer returns the peer with a valid identity.
func (n *Node) peer(identity string) *sdk.Peer {
	if self := n.core.Self(); doic.SameName(identity, self.Identity()) {
		return self
	}
	name := doic.CanonicalName(identity)
	if p, ok := n.peers.Get(name); ok {
		return p
	}
	p := n.core.NewPeer(sdk.PeerConfig{Identity: identity})
	if earlier, raced, _ := n.peers.PeekOrAdd(name, p); raced {
		p.Close()
		return earlier
	}
	return p
}
