package diameterbridge_test

import (
	"net"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/diameterbridge"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

func (r *raw) receiveDPR(cause uint32) {
	r.t.Helper()
	dpr := r.receive(wire.CmdDisconnectPeer)
	if got, ok := wire.Find(dpr.Body(), wire.AVPDisconnectCause).Uint32(); !ok || got != cause {
		r.t.Errorf("Disconnect-Cause is %d, want %d", got, cause)
	}
	r.succeed(dpr)
}

func TestReloadKeepsUnchangedLinks(t *testing.T) {
	t.Parallel()
	old, added := newRawServer(t, hss1), server(t, hss2)
	b := start(t, topology(old.Peer)+patient)
	link, client := old.open(), b.openRaw(mme)
	b.awaitMetric(2, "links_open")
	client.send(client.Request())
	pending := link.receive(ulr)

	rig.Check(t, b.reload(topology(added)+patient))
	link.receiveDPR(wire.DisconnectDoNotWantToTalk)
	link.succeed(pending)
	expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
	link.awaitClosed()
	b.awaitMetric(1, "links_open", `peer="`+hss2+`"`)
	expect(t, client.ask(client.Request()), wire.ResultSuccess, hss2)

	moved := server(t, hss2)
	rig.Check(t, b.reload(topology(moved)))
	rig.Await(t, "a request at the new address", func() bool {
		client.ask(client.Request())
		return len(moved.Requests()) > 0
	})
}

func TestBadReloadChangesNothing(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	b, client := network(t, "", hss)
	for yaml, want := range map[string]string{
		onlyClients + "routes: [{realm: example.net, peers: nobody}]\n": "bridge.yaml:7: routes[0].peers[0]: nobody is not declared",
		onlyClients + "ocsd: {endpoints: '127.0.0.1:1'}\n":              "bridge.yaml:7: ocsd.endpoints: a change of this key needs a restart",
	} {
		if err := b.reload(yaml); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		expect(t, client.Exchange(client.Request()), wire.ResultSuccess, hss1)
	}
	b.awaitMetric(2, "config_reloads_total", `result="failed"`)
	b.awaitMetric(0, "disconnects_total")
}

func TestShutdownDrains(t *testing.T) {
	t.Parallel()
	hss := newRawServer(t, hss1)
	b := start(t, topology(hss.Peer)+patient)
	link, client := hss.open(), b.openRaw(mme)
	b.awaitMetric(2, "links_open")
	client.send(client.Request())
	pending := link.receive(ulr)

	go b.Shutdown()
	dpr := client.receive(wire.CmdDisconnectPeer)
	if _, err := rig.Get(b.http, "/readyz"); err == nil {
		t.Error("still ready")
	}
	client.send(client.Request()) // It crossed the DPR.
	client.succeed(dpr)
	link.succeed(link.receive(ulr))
	link.succeed(pending)
	expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
	expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
	client.awaitClosed()
	link.receiveDPR(wire.DisconnectRebooting)
	b.awaitLog("msg=stopped")
}

func TestClientThatIgnoresDPRIsRefusedAndLosesNoAnswer(t *testing.T) {
	t.Parallel()
	hss, spare := newRawServer(t, hss1), server(t, hss2)
	b := start(t, topology(hss.Peer, spare)+patient)
	link, client := hss.open(), b.openRaw(mme)
	b.awaitMetric(3, "links_open")
	client.send(client.Request(rig.ToHost(hss1)))
	pending := link.receive(ulr)

	go b.Shutdown()
	client.receive(wire.CmdDisconnectPeer)
	rig.Await(t, "a refusal", func() bool {
		return client.ask(client.Request(rig.ToHost(hss2))).Result() == wire.ResultUnableToDeliver
	})
	link.succeed(pending)
	expect(t, client.receive(ulr), wire.ResultSuccess, hss1)
	client.awaitClosed()
	link.receiveDPR(wire.DisconnectRebooting)
}

func TestPortInUseLeavesNothingOpen(t *testing.T) {
	t.Parallel()
	free, taken := rig.FreeAddress(t), start(t, onlyClients).address
	file := rig.WriteFile(t, "b.yaml", "identity: b\nrealm: r\nlisten: [tcp://"+free+", tcp://"+taken+"]\n"+onlyClients)
	if _, err := diameterbridge.Start(file, nil); err == nil || !strings.Contains(err.Error(), taken+": address already in use") {
		t.Fatalf("got %v", err)
	}
	if socket, err := net.Dial("tcp", free); err == nil {
		socket.Close()
		t.Error("the first listener is still open")
	}
}
