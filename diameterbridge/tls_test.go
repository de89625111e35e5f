package diameterbridge_test

import (
	"crypto/tls"
	"fmt"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/process/tlsfiles"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/test/rig"
)

func tlsKey(files tlsfiles.Files) string {
	return fmt.Sprintf("tls: {cert: %q, key: %q, ca: %q}\n", files.Cert, files.Key, files.CA)
}

func tlsServer(t *testing.T, name string, files tlsfiles.Files) *rig.Peer {
	listener, err := tls.Listen("tcp", "127.0.0.1:0", tlstest.Load(t, files).Server(tls.RequireAndVerifyClientCert))
	rig.Check(t, err)
	return rig.NewPeer(t, name).Serve("tls", listener)
}

func (b *bridge) dialTLS(name string, files tlsfiles.Files) *raw {
	b.t.Helper()
	socket, err := tls.Dial("tcp", b.address, tlstest.Load(b.t, files).Client(self))
	rig.Check(b.t, err)
	return newRaw(b.t, name, socket)
}

func TestCertificateMustNameThePeer(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	good, impostor := tlsServer(t, hss1, ca.Issue(hss1)), tlsServer(t, hss2, ca.Issue(hss1))
	b := startOn(t, "tls", topology(good, impostor)+tlsKey(ca.Issue(self)))
	b.awaitLog("not " + hss2)
	b.awaitMetric(1, "links_open")

	client := b.dialTLS(mme, ca.Issue(mme))
	expect(t, client.ask(client.cer(s6a)), wire.ResultSuccess, self)
	expect(t, client.ask(client.Request()), wire.ResultSuccess, hss1)

	borrowed := b.dialTLS(mme2, ca.Issue(mme))
	expect(t, borrowed.ask(borrowed.cer(s6a)), wire.ResultUnknownPeer, self)

	foreign := tlstest.NewCA(t).Issue(mme2)
	foreign.CA = ca.File
	b.dialTLS(mme2, foreign).awaitClosed()
	b.dialTLS(mme2, tlsfiles.Files{CA: ca.File}).awaitClosed()
	b.awaitMetric(3, "connections_rejected_total", reason("tls"))
}

func TestReloadChangesCertificates(t *testing.T) {
	t.Parallel()
	before, after := tlstest.NewCA(t), tlstest.NewCA(t)
	b := startOn(t, "tls", onlyClients+tlsKey(before.Issue(self)))
	old := b.dialTLS(mme, before.Issue(mme))
	expect(t, old.ask(old.cer(s6a)), wire.ResultSuccess, self)

	rig.Check(t, b.reload(onlyClients+tlsKey(after.Issue(self))))
	fresh := b.dialTLS(mme2, after.Issue(mme2))
	expect(t, fresh.ask(fresh.cer(s6a)), wire.ResultSuccess, self)
	expect(t, old.ask(old.base(wire.CmdDeviceWatchdog)), wire.ResultSuccess, self)
}

func TestCertificateBehindAPatternMustNameTheServer(t *testing.T) {
	t.Parallel()
	ca := tlstest.NewCA(t)
	foreign := tlstest.NewCA(t).Issue(hss1)
	foreign.CA = ca.File
	for want, files := range map[string]tlsfiles.Files{
		`msg="link open" peer=` + hss1: ca.Issue(hss1),
		"no subject alternative name":  ca.Issue(hss2),
		"x509: certificate signed by":  foreign,
	} {
		pool := testnet.At("hss*.example.net", tlsServer(t, hss1, files).URL)
		start(t, testnet.Topology(pool)+tlsKey(ca.Issue(self))).awaitLog(want)
	}
}
