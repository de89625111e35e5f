//go:build compat

package compat

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	hss1, hss2 = "hss1.example.net", "hss2.example.net"
	dra1, dra2 = "dra1.example.net", "dra2.example.net"

	success, throttled = 2001, 5012
)

// A network is one ocsd, the ocsctl that operates it, and two servers.
type network struct {
	t          *testing.T
	ocsd       *rig.OCSD
	ocsctl     version
	hss1, hss2 *rig.Peer
	// seen collects the JSON keys of all that ocsctl has printed.
	seen surface
}

func newNetwork(t *testing.T, ocsd, ocsctl version) *network {
	t.Helper()
	n := &network{
		t:      t,
		ocsd:   rig.NewOCSD(t),
		ocsctl: ocsctl,
		hss1:   rig.NewPeer(t, hss1).Listen(),
		hss2:   rig.NewPeer(t, hss2).Listen(),
		seen:   surface{},
	}
	n.startOCSD(ocsd)
	return n
}

// startOCSD keeps the addresses and the data directory of any earlier one.
func (n *network) startOCSD(v version) {
	n.t.Helper()
	n.ocsd.Process = rig.Start(n.t, v.binary(n.t, "ocsd"), n.ocsd.Args...)
	rig.Eventually(n.t, func() error {
		if !n.ocsd.Running() {
			n.t.Fatalf("%s ocsd ended as it started", v)
		}
		_, err := rig.Get(n.ocsd.HTTP, "/readyz")
		return err
	})
}

// startBridge waits until ocsd knows of the bridge's links to the peers.
func (n *network) startBridge(v version, identity, yaml string, peers ...string) *rig.Bridge {
	n.t.Helper()
	b := rig.NewBridge(n.t, rig.BridgeConfig{Identity: identity, OCSD: []string{n.ocsd.Address}, YAML: yaml})
	b.Process = rig.Start(n.t, v.binary(n.t, "ocsbridge"), b.Args...)
	rig.Eventually(n.t, func() error {
		if !b.Running() {
			n.t.Fatalf("%s ocsbridge ended as it started", v)
		}
		for _, peer := range peers {
			if !n.lists("peer list", "peers", row{"node": identity, "name": peer, "state": "open"}) {
				return fmt.Errorf("ocsd knows no open link from %s to %s", identity, peer)
			}
		}
		return nil
	})
	return b
}

// bridge starts one before both servers. Its protection is off, so that a stall
// of the machine refuses nothing.
func (n *network) bridge(v version, identity string) *rig.Bridge {
	n.t.Helper()
	return n.startBridge(v, identity, fmt.Sprintf(`protection: "off"
peers:
  - {identity: "*.mme.example.net"}
  - {identity: %[1]s, connect: %[2]q}
  - {identity: %[3]s, connect: %[4]q}
routes:
  - {realm: example.net, applications: [gy], peers: [%[1]s], rule_set: video}
  - {realm: example.net, applications: [s6a, gx], peers: [%[1]s, %[3]s]}
`, hss1, n.hss1.URL, hss2, n.hss2.URL), hss1, hss2)
}

// ctlArgs asks for JSON, with a timeout that is sized for a busy machine.
func (n *network) ctlArgs(command string, args ...string) []string {
	return slices.Concat(strings.Fields(command), args, []string{"--endpoints", n.ocsd.Address, "--timeout", "30s", "-o", "json"})
}

// ctl runs a command of ocsctl that must succeed, and returns its JSON.
func (n *network) ctl(command string, args ...string) string {
	n.t.Helper()
	output := rig.Output(n.t, n.ocsctl.binary(n.t, "ocsctl"), n.ctlArgs(command, args...)...)
	rig.Check(n.t, n.seen.addJSON("ocsctl "+command, output))
	return output
}

// A row is some members of a JSON object, as text.
type row map[string]string

// lists reports whether a list in the output of a command has such a row.
func (n *network) lists(command, list string, want row) bool {
	n.t.Helper()
	var output map[string]json.RawMessage
	rig.Check(n.t, json.Unmarshal([]byte(n.ctl(command)), &output))
	var rows []map[string]json.RawMessage
	if err := json.Unmarshal(output[list], &rows); err != nil {
		n.t.Fatalf("ocsctl %s prints no list %q: %v", command, list, err)
	}
	return slices.ContainsFunc(rows, func(got map[string]json.RawMessage) bool {
		for key, value := range want {
			if strings.Trim(string(got[key]), `"`) != value {
				return false
			}
		}
		return true
	})
}

func (n *network) awaitListed(command, list string, want row) {
	n.t.Helper()
	rig.Await(n.t, fmt.Sprintf("%v in ocsctl %s", want, command), func() bool { return n.lists(command, list, want) })
}

// A client obeys no report, so whatever is refused was refused by its bridge.
type client struct {
	*rig.Peer
	t *testing.T
}

func (n *network) client(name string, b *rig.Bridge) client {
	n.t.Helper()
	return client{rig.NewPeer(n.t, name+".mme.example.net").Dial(b.Address), n.t}
}

func (c client) ask(application uint32, avps ...[]byte) rig.Message {
	c.t.Helper()
	const anyCommand = 318
	return c.Exchange(c.RequestOf(application, anyCommand, avps...))
}

func (c client) awaitResult(want, application uint32, host string) {
	c.t.Helper()
	rig.Await(c.t, fmt.Sprintf("result %d for a request of %s to %s", want, c.Host, host), func() bool {
		return c.ask(application, rig.ToHost(host)).Result() == want
	})
}
