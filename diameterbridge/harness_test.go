package diameterbridge_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/ocsd-project/ocsd/diameterbridge"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	self = "dra.example.net"
	mme  = "a.mme.example.net"
	mme2 = "b.mme.example.net"
	hss1 = "hss1.example.net"
	hss2 = "hss2.example.net"
)

// bridge is one that runs in the test's process, on real sockets.
type bridge struct {
	*diameterbridge.Bridge
	t                   *testing.T
	address, http, file string
	head                string
	log                 logBuffer
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// start runs a bridge with the YAML after its name and addresses.
func start(t *testing.T, yaml string) *bridge { return startOn(t, "tcp", yaml) }

func startOn(t *testing.T, scheme, yaml string) *bridge {
	t.Helper()
	b := &bridge{t: t, address: rig.FreeAddress(t), http: rig.FreeAddress(t)}
	b.head = fmt.Sprintf("identity: %s\nrealm: %s\nlisten: %s://%s\nhttp: %s\n", self, rig.Realm, scheme, b.address, b.http)
	b.file = rig.WriteFile(t, "bridge.yaml", b.head+yaml)
	var err error
	b.Bridge, err = diameterbridge.Start(b.file, slog.New(slog.NewTextHandler(&b.log, nil)))
	rig.Check(t, err)
	t.Cleanup(func() {
		if b.Shutdown(); t.Failed() {
			t.Log(b.log.String())
		}
	})
	return b
}

var mmes = testnet.From(testnet.Clients)

// topology lets MMEs in, and routes the realm to the servers. Lines that are
// added after it with four spaces belong to the route.
func topology(servers ...*rig.Peer) string {
	peers := []testnet.Peer{mmes}
	for _, s := range servers {
		peers = append(peers, testnet.To(s))
	}
	return testnet.Topology(peers...)
}

// withStandby is topology with one server in use, and another on standby.
func withStandby(primary, standby *rig.Peer) string {
	return testnet.Topology(mmes, testnet.To(primary), testnet.To(standby).OnStandby())
}

// network runs a bridge before the servers, and returns it with a client.
func network(t *testing.T, yaml string, servers ...*rig.Peer) (*bridge, *rig.Peer) {
	t.Helper()
	b := start(t, topology(servers...)+yaml)
	b.awaitMetric(float64(len(servers)), "links_open")
	return b, b.connect(mme)
}

func server(t *testing.T, name string) *rig.Peer { return rig.NewPeer(t, name).Listen() }

// connect returns a client once requests can be sent to it.
func (b *bridge) connect(name string) *rig.Peer {
	b.t.Helper()
	client := rig.NewPeer(b.t, name).Dial(b.address)
	b.awaitLog(`msg="link open" peer=` + name)
	return client
}

func (b *bridge) reload(yaml string) error {
	rig.Check(b.t, os.WriteFile(b.file, []byte(b.head+yaml), 0o600))
	return b.Reload()
}

func (b *bridge) metric(name string, labels ...string) float64 {
	return rig.Metric(b.t, b.http, "ocsbridge_"+name, labels...)
}

func (b *bridge) awaitMetric(want float64, name string, labels ...string) {
	b.t.Helper()
	rig.Eventually(b.t, func() error {
		if got := b.metric(name, labels...); got != want {
			return fmt.Errorf("%s%v is %v, want %v", name, labels, got, want)
		}
		return nil
	})
}

func (b *bridge) awaitLog(text string) {
	b.t.Helper()
	rig.Await(b.t, "a log line with "+text, func() bool { return strings.Contains(b.log.String(), text) })
}

func reason(name string) string { return `reason="` + name + `"` }

func expect(t *testing.T, answer rig.Message, result uint32, origin string) {
	t.Helper()
	if answer.Result() != result || answer.Origin() != origin {
		t.Fatalf("got %d from %s (%q), want %d from %s", answer.Result(), answer.Origin(), answer.Text(281), result, origin)
	}
}
