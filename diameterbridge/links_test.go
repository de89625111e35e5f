package diameterbridge_test

import (
	"net"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

var gx = rig.Uint32(wire.AVPAuthApplicationID, rig.Gx)

func TestRestartedPeerReplacesItsSilentLink(t *testing.T) {
	t.Parallel()
	b := start(t, onlyClients)
	old, restarted := b.openRaw(mme), b.dialRaw(mme)
	expect(t, restarted.ask(restarted.cer(s6a)), wire.ResultSuccess, self)
	old.receive(wire.CmdDeviceWatchdog)
	old.awaitClosed()
	b.awaitMetric(1, "disconnects_total", reason("watchdog"))
	for range 3 {
		restarted.succeed(restarted.receive(wire.CmdDeviceWatchdog))
	}
	b.awaitMetric(1, "links_open")
}

// joinRaw opens a further link of a peer, whose earlier links show that they live.
func (b *bridge) joinRaw(name string, application []byte, earlier ...*raw) (*raw, rig.Message) {
	link := b.dialRaw(name)
	link.send(link.cer(application))
	for _, other := range earlier {
		other.succeed(other.receive(wire.CmdDeviceWatchdog))
		other.ask(other.base(wire.CmdDeviceWatchdog)) // Now the bridge has read the DWA.
	}
	return link, link.receive(wire.CmdCapabilitiesExchange)
}

func TestClientWithSeveralLinks(t *testing.T) {
	t.Parallel()
	b := start(t, testnet.Topology(mmes.With("links: 2"), testnet.To(server(t, hss1))))
	first := b.openRaw(mme)
	second, cea := b.joinRaw(mme, s6a, first)
	expect(t, cea, wire.ResultSuccess, self)
	_, cea = b.joinRaw(mme, s6a, first, second)
	expect(t, cea, wire.ResultUnableToComply, self)
	b.awaitMetric(3, "links_open")
	for _, link := range []*raw{second, first, second} {
		expect(t, link.ask(link.Request()), wire.ResultSuccess, hss1)
	}
}

func TestServerWithALinkForEachApplication(t *testing.T) {
	t.Parallel()
	b := start(t, testnet.Topology(mmes, testnet.Peer{Identity: hss1, Realm: rig.Realm, Options: "links: 3"})+patient)
	forS6a, client := b.openRaw(hss1), b.openRaw(mme)
	forGx, _ := b.joinRaw(hss1, gx, forS6a)
	b.awaitMetric(3, "links_open")
	for _, destination := range [][]byte{nil, rig.ToHost(hss1)} {
		for application, link := range map[uint32]*raw{rig.S6a: forS6a, rig.Gx: forGx} {
			client.send(client.RequestOf(application, ulr, destination))
			link.succeed(link.receive(ulr))
			expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
		}
	}

	// What is pending on a link that fails goes to the peer's other link.
	client.send(client.Request(rig.ToHost(hss1)))
	forS6a.receive(ulr)
	spare, _ := b.joinRaw(hss1, s6a, forS6a, forGx)
	b.awaitMetric(4, "links_open")
	forS6a.Close()
	spare.succeed(spare.receive(ulr))
	expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
}

func TestAnnouncesWhatItRoutes(t *testing.T) {
	t.Parallel()
	const cx, swm = 16777216, 16777264
	route := onlyClients + "routes:\n  - realm: example.net\n    peers: '*.mme.example.net'\n"
	for yaml, want := range map[string][]uint32{
		route:                                    {rig.Gy, cx, rig.S6a, swm},
		route + "    applications: [swm, s6d]\n": {rig.S6a, swm},
		route + "applications: [cx]\n":           {cx},
		route + "applications: []\n":             nil,
		onlyClients:                              nil,
	} {
		client := start(t, yaml).dialRaw(mme)
		var cea wire.View
		cea.Scan(client.ask(client.cer(s6a)).Message)
		announced := base.ParseCapabilities(&cea)
		for _, id := range []uint32{rig.Gy, cx, rig.S6a, swm} {
			if !announced.Relay || slices.Contains(announced.Applications, id) != slices.Contains(want, id) {
				t.Errorf("%s\nannounces %v, which is wrong about %d", yaml, announced.Applications, id)
			}
		}
	}
}

func TestPatternIsDialled(t *testing.T) {
	t.Parallel()
	pool := newRawServer(t, hss1)
	yaml := testnet.Topology(mmes, testnet.At("hss*.example.net", pool.URL))
	b := start(t, yaml)
	client := b.openRaw(mme)
	link, cer := pool.accept()
	link.send(rig.NewPeer(t, "pcrf.example.net").Answer(cer, wire.ResultSuccess, s6a))
	link.awaitClosed()
	for _, name := range []string{hss1, hss2} {
		pool.Host = name
		link := pool.open()
		b.awaitLog(`msg="link open" peer=` + name)
		rig.Check(t, b.reload(yaml))
		client.send(client.Request(rig.ToHost(name)))
		link.succeed(link.receive(ulr))
		expect(t, client.receive(ulr), wire.ResultSuccess, name)
		link.Close()
	}
}

func TestSourceAddresses(t *testing.T) {
	t.Parallel()
	b := start(t, testnet.Topology(mmes.With("source_addresses: [192.0.2.1, 127.0.0.0/8]"), testnet.From(hss1).With("source_addresses: 192.0.2.0/24")))
	allowed, elsewhere := b.openRaw(mme), b.dialRaw(hss1)
	expect(t, elsewhere.ask(elsewhere.cer(s6a)), wire.ResultUnknownPeer, self)
	b.awaitLog(`may not connect from 127.0.0.1" result="3010 (DIAMETER_UNKNOWN_PEER)"`)
	rig.Check(t, b.reload(testnet.Topology(mmes.With("source_addresses: 192.0.2.1"))))
	allowed.receive(wire.CmdDisconnectPeer)
}

func TestDialsEachAddressFromTheLocalOne(t *testing.T) {
	t.Parallel()
	const local = "127.0.0.2"
	probe, err := net.Listen("tcp", local+":0")
	if err != nil {
		t.Skipf("loopback has no second address: %v", err)
	}
	probe.Close()
	hss := newRawServer(t, hss1)
	start(t, testnet.Topology(testnet.From(hss1).With("local_address: "+local+", connect: ['tcp://"+rig.FreeAddress(t)+"', '"+hss.URL+"']")))
	if from, _, _ := net.SplitHostPort(hss.open().RemoteAddr().String()); from != local {
		t.Errorf("the bridge dialled from %s", from)
	}
}

func TestNoCommonApplicationIsLoggedWithAHint(t *testing.T) {
	t.Parallel()
	hss := newRawServer(t, hss1)
	b := start(t, topology(hss.Peer))
	link, cer := hss.accept()
	link.send(link.Answer(cer, wire.ResultNoCommonApplication))
	b.awaitLog("5010 (DIAMETER_NO_COMMON_APPLICATION)")
	b.awaitLog("add it to the top-level key applications")
}

func TestServerInReopenGetsANewLinkOnce(t *testing.T) {
	t.Parallel()
	hss := newRawServer(t, hss1)
	b := start(t, topology(hss.Peer)+patient)
	openWithDWR := func() *raw {
		link, cer := hss.accept()
		// One write keeps the DWR early, however busy the machine is.
		link.send(rig.Message{Message: slices.Concat(link.Answer(cer, wire.ResultSuccess, s6a).Message, link.base(wire.CmdDeviceWatchdog).Message)})
		link.receive(wire.CmdDeviceWatchdog)
		return link
	}
	link := openWithDWR()
	link.succeed(link.receive(wire.CmdDisconnectPeer))
	link.awaitClosed()

	// The early DWR is a habit of this server. The link outlasts the rejection of a
	// duplicate, which takes longer than a renewal would.
	link = openWithDWR()
	b.joinRaw(hss1, s6a, link)
	client := b.openRaw(mme)
	client.send(client.Request())
	link.receive(ulr)
}
