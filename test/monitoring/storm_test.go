//go:build browser || monitoring

package monitoring

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	hss     = "hss1.example.net"
	cheater = "south.mme.example.net"
	// imsi begins the identity of every subscriber.
	imsi = "00101555"
)

// A network has two replicas, each with a bridge, in front of one server.
type network struct {
	t        *testing.T
	replicas []*rig.OCSD
	bridges  []*rig.Bridge
	clients  []*rig.Process
}

func startNetwork(t *testing.T) *network {
	n := &network{t: t}
	etcd, server := ocsdtest.StartEtcd(t), "tcp://"+rig.FreeAddress(t)
	rig.Start(t, rig.Binary(t, "ocssim"), "server", "--listen", server, "--identity", hss, "--capacity", "500", "--latency", "10ms")
	for i := 1; i <= 2; i++ {
		replica := rig.StartOCSD(t, "--name", fmt.Sprint("ocsd", i), "--etcd-endpoints", "http://"+etcd.Address, "--log-format", "json")
		n.replicas = append(n.replicas, replica)
		site := testnet.Around(t, replica)
		site.Protection = "" // as users run it
		n.bridges = append(n.bridges, site.Bridge(fmt.Sprintf("dra%d.example.net", i), testnet.At(hss, server)))
	}
	for _, replica := range n.replicas {
		for _, bridge := range n.bridges {
			replica.AwaitLinks(bridge.Identity, hss)
		}
	}
	return n
}

// offer starts a client that sends through both bridges.
func (n *network) offer(identity, rate string, args ...string) {
	n.clients = append(n.clients, rig.Start(n.t, rig.Binary(n.t, "ocssim"), append([]string{
		"client", "--identity", identity, "--rate", rate, "--poisson", "--duration", "5m", "--imsi", imsi + "0000001",
		"--connect", n.bridges[0].URL + "," + n.bridges[1].URL,
	}, args...)...))
}

// storm offers six times the capacity after a calm of the given length.
func (n *network) storm(calm string) {
	n.offer("east.mme.example.net", "100,"+calm+":700")
	n.offer("north.mme.example.net", "120,"+calm+":1400", "--doic", "loss")
	n.offer(cheater, "60,"+calm+":900", "--doic", "rate", "--cheat")
}

func (n *network) endStorm() {
	for _, client := range n.clients {
		client.Kill()
	}
}

// matches expects each pattern somewhere in the text.
func matches(text string, patterns ...string) error {
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			return fmt.Errorf("nothing matches %q in:\n%s", pattern, text)
		}
	}
	return nil
}
