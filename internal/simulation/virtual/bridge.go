package virtual

import (
	"fmt"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

const requestTimeout = 5 * time.Second

// A Bridge takes requests through an sdk.Node as ocsbridge does.
type Bridge struct {
	Name string
	// Capacity, if set, is the requests a second at which it reports a full load.
	Capacity float64

	network    *Network
	identity   []byte
	node       *sdk.Node
	candidates []sdk.Candidate // one for each server
	pending    []ticket        // the oldest first
	handled    float64         // since the last poll
	dead       bool
	answer     sdk.Answer
}

// AddBridge adds a bridge that routes the realm to every server.
func (n *Network) AddBridge(protection sdk.Protection) *Bridge {
	b := &Bridge{Name: fmt.Sprintf("dra%d.%s", len(n.bridges)+1, Realm), network: n}
	b.identity, b.node = []byte(b.Name), n.newNode(b.Name, protection)
	for _, s := range n.servers {
		b.candidates = append(b.candidates, sdk.Candidate{Peer: b.node.NewPeer(sdk.PeerConfig{Identity: s.Name, Realm: Realm})})
	}
	n.bridges = append(n.bridges, b)
	b.node.Poll(n.time())
	n.OCSD.connect(b)
	n.every(api.MeasurementInterval, b.poll)
	return b
}

// Kill stops the bridge. Its clients go to their other bridges.
func (b *Bridge) Kill() { b.dead = true }

func (b *Bridge) poll() {
	n := b.network
	if b.dead {
		return
	}
	for ; len(b.pending) > 0; b.pending = b.pending[1:] {
		if t := b.pending[0]; t.open() {
			if n.now-t.sent < requestTimeout {
				break
			}
			t.atBridge.Abandon(n.time(), true)
			n.endCall(t.call)
		}
	}
	if b.Capacity > 0 {
		b.node.SetLoad(loadValue(b.handled / api.MeasurementInterval.Seconds() / b.Capacity))
	}
	b.handled = 0
	n.OCSD.receive(b, b.node.Poll(n.time()))
}

func loadValue(utilisation float64) uint16 { return uint16(doic.Idle * max(0, 1-utilisation)) }

func (b *Bridge) relay(k *call, request *sdk.Request) {
	n, first, candidates := b.network, 0, b.candidates
	if host := k.client.Host; host != nil {
		first = slices.Index(n.servers, host)
		candidates = candidates[first : first+1]
	}
	b.handled++
	k.atBridge.Begin(b.node, request)
	decision := k.atBridge.Decide(n.time(), request, candidates)
	if decision.Refused() {
		b.reply(k, b.identity, decision.ResultCode, nil)
		return
	}
	t := ticket{k, k.serial}
	b.pending = append(b.pending, t)
	n.servers[first+decision.Candidate].arrive(t)
}

func (b *Bridge) answered(k *call, answer *sdk.Answer) {
	k.atBridge.Answered(b.network.time(), answer)
	b.reply(k, answer.OriginHost, answer.ResultCode, answer)
}

func (b *Bridge) reply(k *call, origin []byte, result uint32, relayed *sdk.Answer) {
	n := b.network
	b.answer = sdk.Answer{OriginHost: origin, OriginRealm: realm, ResultCode: result, AVPs: b.answer.AVPs[:0]}
	if k.client.node != nil {
		n.avps = k.atBridge.AppendAnswerAVPs(n.avps[:0], n.time(), relayed)
		for avp := range wire.All(n.avps) {
			b.answer.AVPs = append(b.answer.AVPs, avp)
		}
	}
	k.client.receive(k, &b.answer)
}
