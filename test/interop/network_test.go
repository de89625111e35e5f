//go:build interop

package interop

import (
	"crypto/tls"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	mmeName, hssName   = "mme.edge.example", "hss1.example.net"
	edgeName, coreName = "dra1.edge.example", "core1.example.net"
)

// A network is one ocsd and the nodes around it, whose links all have one scheme.
type network struct {
	t      *testing.T
	ocsd   *rig.OCSD
	scheme string
	ca     *tlstest.CA
}

func newNetwork(t *testing.T, scheme string) *network {
	return &network{t, rig.StartOCSD(t), scheme, tlstest.NewCA(t)}
}

func overTCPAndTLS(t *testing.T, test func(*testing.T, *network)) {
	t.Parallel()
	for _, scheme := range []string{"tcp", "tls"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			test(t, newNetwork(t, scheme))
		})
	}
}

func realmOf(identity string) string {
	_, realm, _ := strings.Cut(identity, ".")
	return realm
}

// bridge starts one without protection, so that a stall of the machine cannot
// add to what reports shed.
func (n *network) bridge(identity, format string, args ...any) *rig.Bridge {
	files := n.ca.Issue(identity)
	yaml := fmt.Sprintf("protection: off\ntls: {cert: %q, key: %q, ca: %q}\n", files.Cert, files.Key, files.CA) + fmt.Sprintf(format, args...)
	return rig.StartBridge(n.t, rig.BridgeConfig{Identity: identity, Realm: realmOf(identity), OCSD: []string{n.ocsd.Address}, Scheme: n.scheme, YAML: yaml})
}

// coreBridge starts a bridge in front of a server, and lets in one more peer.
func (n *network) coreBridge(peer string) (*rig.Bridge, *rig.Peer) {
	server := rig.NewPeer(n.t, hssName).Listen()
	b := n.bridge(coreName, "peers: [{identity: %s}, {identity: %s, connect: %q}]\nroutes: [{realm: example.net, peers: [%[2]s]}]\n", peer, hssName, server.URL)
	n.ocsd.AwaitLinks(coreName, hssName)
	return b, server
}

func (n *network) client(b *rig.Bridge) *rig.Peer {
	client := rig.NewPeer(n.t, mmeName)
	client.Realm = realmOf(mmeName)
	socket, err := net.Dial("tcp", b.Address)
	rig.Check(n.t, err)
	if n.scheme == "tls" {
		socket = tls.Client(socket, tlstest.Load(n.t, n.ca.Issue(mmeName)).Client(b.Identity))
	}
	rig.Check(n.t, client.Connect(socket))
	return client
}

// report gives the line to ocsctl report, and waits for the bridges.
func (n *network) report(line string) {
	n.ocsd.Ctl(strings.Fields("report " + line)...)
	n.ocsd.AwaitCopies()
}
