//go:build interop

package interop

import (
	"crypto/tls"
	"net"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	mmeName, hssName   = "mme.edge.example", "hss1.example.net"
	edgeName, coreName = "dra1.edge.example", "core1.example.net"
)

// A network is a testnet.Network whose links all have one scheme.
type network struct {
	*testnet.Network
	t *testing.T
}

func newNetwork(t *testing.T, scheme string) *network {
	n := &network{Network: testnet.New(t), t: t}
	n.Clients = mmeName
	n.Scheme = scheme
	n.CA = tlstest.NewCA(t)
	return n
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

// coreBridge starts a bridge in front of a server, and lets in only one other peer.
func (n *network) coreBridge(peer string) (*rig.Bridge, *rig.Peer) {
	server := rig.NewPeer(n.t, hssName).Listen()
	core := *n.Network
	core.Clients = peer
	return core.Bridge(coreName, testnet.To(server)), server
}

func (n *network) client(b *rig.Bridge) *rig.Peer {
	client := rig.NewPeer(n.t, mmeName)
	client.Realm = testnet.RealmOf(mmeName)
	socket, err := net.Dial("tcp", b.Address)
	rig.Check(n.t, err)
	if n.Scheme == "tls" {
		socket = tls.Client(socket, tlstest.Load(n.t, n.CA.Issue(mmeName)).Client(b.Identity))
	}
	rig.Check(n.t, client.Connect(socket))
	return client
}
