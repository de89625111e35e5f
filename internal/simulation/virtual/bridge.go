package virtual

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
	"github.com/ocsd-project/ocsd/sdk"
)

const requestTimeout = 5 * time.Second

// A Bridge takes requests through an sdk.Node as ocsbridge does.
type Bridge struct {
	Name string
	// Capacity, if set, is the requests a second at which it reports a full load.
	Capacity float64
	// NeverHolds has it call Decide, as a program does that cannot keep a request.
	NeverHolds bool

	network    *Network
	skew       time.Duration // of its clock
	identity   []byte
	node       *sdk.Node
	candidates []sdk.Candidate // one for each server
	pending    []callRef       // the oldest first
	ticking    bool            // a call of tick is on the agenda
	handled    float64         // since the last poll
	dead       bool
	answer     sdk.Answer
}

// AddBridge adds a bridge that routes the realm to every server.
func (n *Network) AddBridge(protection sdk.Protection) *Bridge {
	b := &Bridge{Name: fmt.Sprintf("dra%d.%s", len(n.bridges)+1, Realm), network: n}
	if n.Skew > 0 {
		b.skew = n.upTo(n.Skew)
	}
	b.identity = []byte(b.Name)
	b.node = n.newNode(b.Name, protection)
	peers := map[string]*sdk.Peer{}
	for _, s := range n.servers {
		nextHop := cmp.Or(s.Agent, s.Name)
		if peers[nextHop] == nil {
			peers[nextHop] = b.node.NewPeer(sdk.PeerConfig{Identity: nextHop, Realm: Realm})
		}
		b.candidates = append(b.candidates, sdk.Candidate{Peer: peers[nextHop]})
	}
	n.bridges = append(n.bridges, b)
	b.node.Poll(b.time())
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
	b.expirePending()
	if b.Capacity > 0 {
		rate := b.handled / api.MeasurementInterval.Seconds()
		b.node.SetLoad(loadValue(rate / b.Capacity))
	}
	b.handled = 0
	n.OCSD.receive(b, b.node.Poll(b.time()))
}

// expirePending gives up the requests that have had no answer in requestTimeout.
func (b *Bridge) expirePending() {
	n := b.network
	for len(b.pending) > 0 {
		oldest := b.pending[0]
		if oldest.open() {
			if n.now-oldest.sent < requestTimeout {
				return
			}
			oldest.atBridge.Abandon(b.time(), true)
			n.endCall(oldest.call)
		}
		b.pending = b.pending[1:]
	}
}

func loadValue(utilisation float64) uint16 { return uint16(doic.Idle * max(0, 1-utilisation)) }

func (b *Bridge) relay(k *call, request *sdk.Request) {
	first := 0
	candidates := b.candidates
	if k.host != nil {
		first = slices.Index(b.network.servers, k.host)
		candidates = candidates[first : first+1]
	}
	b.handled++
	k.atBridge.Begin(b.node, request)
	k.firstServer = first
	var decision sdk.Decision
	if b.NeverHolds {
		decision = k.atBridge.Decide(b.time(), request, candidates)
	} else {
		decision = k.atBridge.DecideOrHold(b.time(), request, candidates)
	}
	if decision.Held {
		k.atBridge.Hold(b.time(), 0, k)
		b.keepTicking()
		return
	}
	k.Released(b.time(), decision)
}

// Released sends or refuses the call's request, once its bridge has decided.
func (k *call) Released(_ time.Time, decision sdk.Decision) {
	b := k.bridge
	switch {
	case b.dead:
	case decision.Refused():
		b.reply(k, b.identity, decision.ResultCode, nil)
	default:
		t := callRef{k, k.serial}
		b.pending = append(b.pending, t)
		b.network.servers[k.firstServer+decision.Candidate].arrive(t)
	}
}

func (b *Bridge) keepTicking() {
	if !b.ticking {
		b.ticking = true
		b.network.after(limiter.Tick, b.tick)
	}
}

func (b *Bridge) tick() {
	b.ticking = false
	if b.release() {
		b.keepTicking()
	}
}

func (b *Bridge) release() (holding bool) {
	for _, c := range b.candidates {
		if c.Peer.Release(b.time()) {
			holding = true
		}
	}
	return holding
}

func (b *Bridge) time() time.Time { return b.network.time().Add(b.skew) }

func (b *Bridge) answered(k *call, answer *sdk.Answer) {
	k.atBridge.Answered(b.time(), answer)
	b.reply(k, answer.OriginHost, answer.ResultCode, answer)
	b.release()
}

func (b *Bridge) reply(k *call, origin []byte, result uint32, relayed *sdk.Answer) {
	n := b.network
	b.answer = sdk.Answer{OriginHost: origin, OriginRealm: realm, ResultCode: result, AVPs: b.answer.AVPs[:0]}
	if k.client.node != nil {
		n.avps = k.atBridge.AppendAnswerAVPs(n.avps[:0], b.time(), relayed)
		for avp := range wire.All(n.avps) {
			b.answer.AVPs = append(b.answer.AVPs, avp)
		}
	}
	k.client.receive(k, &b.answer)
}
