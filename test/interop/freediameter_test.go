//go:build interop

package interop

import (
	"bytes"
	"maps"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const fdName = "fd.transit.example"

// logMessages makes freeDiameter log a line for each message.
const logMessages = `LoadExtension = "dbg_msg_dumps.fdx" : "0x0020";` + "\n"

func (n *network) freeDiameter(extra string, peers ...rig.FreeDiameterPeer) rig.FreeDiameterConfig {
	return rig.FreeDiameterConfig{Identity: fdName, Realm: testnet.RealmOf(fdName), Certificate: n.CA.Issue(fdName), Peers: peers, Extra: extra}
}

func dialled(b *rig.Bridge) rig.FreeDiameterPeer {
	return rig.FreeDiameterPeer{Identity: b.Identity, URL: b.URL}
}

// expectOwnAnswer sends a request to freeDiameter itself, which serves no application.
func expectOwnAnswer(t *testing.T, client *rig.Peer) {
	t.Helper()
	answer := client.Exchange(client.Request(rig.ToHost(fdName), rig.ToRealm(testnet.RealmOf(fdName))))
	if answer.Origin() != fdName || answer.Result() != wire.ResultApplicationUnsupported {
		t.Errorf("%s answered %d %q", answer.Origin(), answer.Result(), answer.Text(wire.AVPErrorMessage))
	}
}

func TestFreeDiameterDialsTheBridge(t *testing.T) {
	overTCPAndTLS(t, func(t *testing.T, n *network) {
		b := n.Bridge(edgeName, testnet.From(fdName))
		fd := rig.StartFreeDiameter(t, n.freeDiameter(logMessages+"TwTimer = 6;\n", dialled(b)))
		n.OCSD.AwaitLinks(edgeName, fdName)
		fd.AwaitOutput("RCV from", "/280 f:----") // the answer to its watchdog
		expectOwnAnswer(t, n.client(b))

		b.Stop()
		fd.AwaitOutput("sent a DPR with cause: REBOOTING")
	})
}

func TestBridgeDialsFreeDiameter(t *testing.T) {
	if !inOwnNetwork(t) {
		return
	}
	overTCPAndTLS(t, func(t *testing.T, n *network) {
		// It insists on dialling too, where nothing listens.
		config := n.freeDiameter(logMessages, rig.FreeDiameterPeer{Identity: edgeName, URL: n.Scheme + "://" + rig.FreeAddress(t)})
		config.Listen = n.Scheme + "://" + rig.FreeDiameterAddress + map[string]string{"tcp": ":3868", "tls": ":5868"}[n.Scheme]
		n.Settings = "watchdog_interval: 6s\n"
		b := rig.StartBridge(t, n.Config(edgeName, testnet.Peer{Identity: fdName, URL: config.Listen}))
		fd := rig.StartFreeDiameter(t, config)
		n.OCSD.AwaitLinks(edgeName, fdName)
		fd.AwaitOutput("SND to", "/280 f:----") // its answer to our watchdog
		client := n.client(b)
		expectOwnAnswer(t, client)

		fd.Signal(syscall.SIGTERM)
		fd.AwaitOutput("RCV from", "/282 f:----") // the answer to its DPR
		fd.Wait()
		fd.Start()
		rig.Await(t, "the bridge to use the new link", func() bool {
			return client.Exchange(client.Request(rig.ToHost(fdName), rig.ToRealm(testnet.RealmOf(fdName)))).Origin() == fdName
		})
	})
}

// inOwnNetwork reports whether the test runs in a network namespace of its own.
// If not, it runs the test again in one.
func inOwnNetwork(t *testing.T) bool {
	const marker = "INTEROP_OWN_NETWORK"
	if os.Getenv(marker) != "" {
		return true
	}
	t.Parallel()
	setUp := "ip link set lo up && ip address add " + rig.FreeDiameterAddress + " dev lo"
	cmd := exec.CommandContext(t.Context(), "unshare", "--map-root-user", "--net", "sh", "-c", setUp+` && exec "$@"`, "sh", os.Args[0], "-test.v", "-test.run", "^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), marker+"=1")
	if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()) {
		t.Errorf("in a network namespace: %v\n%s", err, out)
	}
	return false
}

// expectResults checks the percentage of requests that get each result, and
// returns a successful answer.
func expectResults(t *testing.T, client *rig.Peer, application uint32, want map[uint32]int, avps ...[]byte) (served rig.Message) {
	t.Helper()
	const rounds, tolerance = 10, 5
	got := map[uint32]int{}
	for range rounds {
		batch := make([]rig.Message, 100)
		for i := range batch {
			batch[i] = client.RequestOf(application, wire.CmdUpdateLocation, avps...)
		}
		for _, answer := range client.ExchangeAll(batch...) {
			if got[answer.Result()]++; answer.Result() == wire.ResultSuccess {
				served = answer
			}
		}
	}
	if !maps.EqualFunc(got, want, func(n, percent int) bool { return max(n/rounds-percent, percent-n/rounds) <= tolerance }) {
		t.Fatalf("%d requests got the results %v, want the percentages %v", 100*rounds, got, want)
	}
	return served
}

// Client, bridge, freeDiameter, bridge, server. Each bridge has an ocsd of its
// own, so reports can only travel through freeDiameter.
func TestChainThroughFreeDiameter(t *testing.T) {
	overTCPAndTLS(t, func(t *testing.T, far *network) {
		near := newNetwork(t, far.Scheme)
		near.CA = far.CA
		core, server := far.coreBridge(fdName)
		edge := near.Bridge(edgeName, testnet.Peer{Identity: fdName, Realm: rig.Realm, Options: "accept_reports: forwarded"})
		rig.StartFreeDiameter(t, far.freeDiameter("", dialled(edge), dialled(core)))
		near.OCSD.AwaitLinks(edgeName, fdName)
		far.OCSD.AwaitLinks(coreName, fdName)
		client := near.client(edge)
		var (
			toHost = rig.ToHost(hssName)
			doic   = rig.Features{Vector: rig.FeatureLoss | rig.FeaturePeer, Source: mmeName}.AVP()
			all    = map[uint32]int{wire.ResultSuccess: 100}
		)

		// The first bridge sheds for a legacy client, and the second does not again.
		far.Report("set host " + hssName + " --app s6a --reduction 40")
		answer := expectResults(t, client, rig.S6a, all, doic, toHost)
		if r, _ := answer.Report(rig.HostReport); r.Amount != 40 || r.Validity != 30 {
			t.Errorf("the DOIC client got the reports %+v", answer.Reports())
		}
		answer = expectResults(t, client, rig.S6a, map[uint32]int{wire.ResultSuccess: 60, wire.ResultUnableToComply: 40}, toHost)
		if avps := answer.All(rig.OverloadAVPs...); len(avps) > 0 {
			t.Errorf("the legacy client got %x", avps)
		}
		if refused := rig.Metric(t, core.HTTP, "ocsbridge_requests_refused_total"); refused > 0 {
			t.Errorf("the second bridge refused %.0f requests", refused)
		}

		// freeDiameter passes the first bridge's SourceID on, which must not fool
		// the second: it enforces its peer report (RFC 8581 section 6.1.2).
		far.Report("set peer " + coreName + " --app gx --reduction 50")
		answer = expectResults(t, client, rig.Gx, map[uint32]int{wire.ResultSuccess: 50, wire.ResultTooBusy: 50}, doic)
		if loads := answer.Loads(); len(answer.Reports()) > 0 || len(loads) > 1 || len(loads) == 1 && loads[0].Source != edgeName {
			t.Errorf("the client got the reports %+v and the loads %+v", answer.Reports(), loads)
		}

		// A server's own report crosses all three agents as it is.
		sent := rig.Report{Sequence: 7, Validity: 60, Amount: 25}.AVP(rig.Uint32(99_999, 1))
		server.AnswerWith(rig.Features{Vector: rig.FeatureLoss}.AVP(), sent)
		if got := expectResults(t, client, rig.Gy, all, doic, toHost).All(rig.AVPReport); len(got) != 1 || !bytes.Equal(got[0], sent) {
			t.Errorf("the client got\n%x, want\n%x", got, sent)
		}
	})
}
