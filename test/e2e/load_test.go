package e2e

import (
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const idle = 65535

func loadsOf(answer rig.Message, loadType uint32) []rig.Load {
	return slices.DeleteFunc(answer.Loads(), func(l rig.Load) bool { return l.Type != loadType })
}

func TestLoadShiftsTrafficBeforeAnyOverload(t *testing.T) {
	n := newNetwork(t)
	a, b := n.server(hss1), n.server(hss2)
	c := n.client(n.Bridge(dra1, testnet.To(a), testnet.To(b)))
	tell := func(loadOfA, loadOfB rig.Load) {
		a.AnswerWith(loadOfA.AVP())
		b.AnswerWith(loadOfB.AVP())
		c.ask(toHSS1)
		c.ask(toHSS2)
	}
	// Nobody can speak of another's load.
	tell(rig.Load{Type: rig.PeerLoad, Source: hss2}, rig.Load{Type: rig.PeerLoad, Source: farHost})
	c.expect(split{hss1: 50, hss2: 50})
	tell(rig.Load{Source: hss2}, rig.Load{Value: idle, Source: hss2})
	c.expect(split{hss1: 50, hss2: 50})

	tell(rig.Load{Value: 15000, Source: hss1}, rig.Load{Value: 45000, Source: hss2})
	expectNoOverloadAVPs(t, c.expect(split{hss1: 25, hss2: 75})...)
	c.expect(split{hss1: 100}, toHSS1)

	tell(rig.Load{Type: rig.PeerLoad, Value: 40000, Source: hss1}, rig.Load{Type: rig.PeerLoad, Value: 10000, Source: hss2})
	c.expect(split{hss1: 80, hss2: 20})
}

func TestBridgeReplacesPeerLoadAndPassesHostLoad(t *testing.T) {
	n := newNetwork(t)
	server := n.server(hss1)
	core := n.Bridge(core1, testnet.To(server), testnet.From(dra1))
	c := n.client(n.Bridge(dra1, testnet.Via(core)))
	ofHost := rig.Load{Value: 1234, Source: hss1}
	server.AnswerWith(ofHost.AVP(), rig.Load{Type: rig.PeerLoad, Value: 1, Source: hss1}.AVP())

	rig.Await(t, "the bridge to tell its load", func() bool { return len(loadsOf(c.ask(loss), rig.PeerLoad)) > 0 })
	for _, answer := range c.askMany(100, loss) {
		hosts, peers := loadsOf(answer, rig.HostLoad), loadsOf(answer, rig.PeerLoad)
		if !slices.Equal(hosts, []rig.Load{ofHost}) || len(peers) != 1 || peers[0].Source != dra1 || peers[0].Value > idle {
			t.Fatalf("got the loads %+v", answer.Loads())
		}
	}
}

func TestLoadOfAHostFurtherAwayOnlyPassesThrough(t *testing.T) {
	n := newNetwork(t)
	far, other := n.farAgent(), n.server("hss2."+farRealm)
	beside := testnet.To(other)
	beside.Realm = farRealm
	c := n.client(n.Bridge(dra1, testnet.To(far).With("accept_reports: forwarded"), beside))
	full := rig.Load{Value: 0, Source: farHost}
	relayWith(far, full.AVP())

	for _, answer := range c.expect(split{farHost: 50, other.Host: 50}, loss, toFarRealm) {
		if answer.Origin() == farHost && !slices.Equal(loadsOf(answer, rig.HostLoad), []rig.Load{full}) {
			t.Fatalf("got the loads %+v", answer.Loads())
		}
	}
}
