// Package e2e tests the real binaries, over real sockets and with real etcd,
// by what Diameter peers and operators can see.
package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	hss1, hss2   = "hss1.example.net", "hss2.example.net"
	dra1, dra2   = "dra1.example.net", "dra2.example.net"
	core1, core2 = "core1.example.net", "core2.example.net"

	// farHost is a server behind an agent.
	farHost, farRealm = "hss.example.org", "example.org"
	agent             = "agent.example.org"
)

// The tests mostly wait for reports to run out, so more of them than there are
// cores can run at once.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "16"); err != nil {
		panic(err)
	}
	m.Run()
}

// A network adds scripted clients and servers to a testnet.Network. Each test has its own.
type network struct {
	*testnet.Network
	t       *testing.T
	clients int
}

func newNetwork(t *testing.T) *network {
	t.Parallel()
	return &network{Network: testnet.New(t), t: t}
}

// ownApplications lets the cases of one test share a network. A report holds
// for one application, so each case takes another.
const ownApplications, firstApplication = 32, 70_000

func (n *network) peer(host string) *rig.Peer {
	p := rig.NewPeer(n.t, host)
	for i := range uint32(ownApplications) {
		p.Applications = append(p.Applications, firstApplication+i)
	}
	return p
}

func (n *network) server(host string) *rig.Peer { return n.peer(host).Listen() }

// farAgent returns an agent of another realm. See relayWith.
func (n *network) farAgent() *rig.Peer {
	p := n.peer(agent)
	p.Realm = farRealm
	relayWith(p.Listen())
	return p
}

// relayWith makes an agent answer as if it passed on the answers of host.
func relayWith(agent *rig.Peer, avps ...[]byte) {
	origin := agent.Identity
	origin.Host = farHost
	agent.Handle(func(request rig.Message) rig.Message { return rig.Answer(origin, request, wire.ResultSuccess, avps...) })
}

// client connects a new client to a bridge. It obeys no report, so whatever is
// refused was refused by a bridge.
func (n *network) client(b *rig.Bridge) client {
	n.clients++
	return n.clientNamed(fmt.Sprintf("c%d.mme.example.net", n.clients), b)
}

func (n *network) clientNamed(host string, b *rig.Bridge) client {
	n.t.Helper()
	return client{n.t, n.peer(host).Dial(b.Address), rig.S6a}
}

// set gives the rest of the line to ocsctl report set, and waits for the bridges.
func (n *network) set(format string, args ...any) {
	n.t.Helper()
	n.Report("set " + fmt.Sprintf(format, args...))
}

func (n *network) end(format string, args ...any) {
	n.t.Helper()
	n.Report("end " + fmt.Sprintf(format, args...))
}

func (n *network) reports() (reports view.Reports) {
	n.t.Helper()
	rig.Check(n.t, json.Unmarshal([]byte(n.OCSD.Ctl("report", "list", "-o", "json")), &reports))
	return reports
}

// awaitLearned waits until a server's report has reached every bridge.
func (n *network) awaitLearned(sequence uint64) (learned view.Report) {
	n.t.Helper()
	rig.Eventually(n.t, func() error {
		all := n.reports().Learned
		i := slices.IndexFunc(all, func(r view.Report) bool { return r.Sequence == sequence })
		if i < 0 {
			return fmt.Errorf("ocsd has no report %d among %+v", sequence, all)
		}
		learned = all[i]
		return nil
	})
	n.OCSD.AwaitCopies()
	return learned
}
