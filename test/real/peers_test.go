//go:build interop

package real

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

// plainBridge has the README's configuration, which names no application.
func plainBridge(t *testing.T, identity, serverURL string) *rig.Bridge {
	yaml := testnet.Topology(testnet.From("*.mme.example.net"), testnet.At(hssName, serverURL))
	return rig.StartBridge(t, rig.BridgeConfig{Identity: identity, YAML: yaml})
}

// awaitServed sends an AIR every few milliseconds until the server answers one.
func awaitServed(t *testing.T, bridge *rig.Bridge) {
	client := rig.NewPeer(t, "a.mme.example.net").Dial(bridge.Address)
	defer client.Drop()
	rig.Eventually(t, func() error {
		answer := client.Exchange(client.RequestOf(rig.S6a, wire.CmdAuthenticationInformation))
		if answer.Result() != wire.ResultSuccess {
			return fmt.Errorf("%s answered %d", answer.Origin(), answer.Result())
		}
		return nil
	})
}

func TestKamailioAsServer(t *testing.T) {
	address := rig.FreeAddress(t)
	kamailio(t).listen(t, address)
	awaitServed(t, plainBridge(t, "dra1.example.net", "tcp://"+address))
}

func TestKamailioAsClient(t *testing.T) {
	const cx = 16777216
	hss := rig.NewPeer(t, hssName)
	hss.Applications = []uint32{cx}
	bridge := plainBridge(t, "localhost", hss.Listen().URL)
	sip := rig.FreeAddress(t)
	startKamailio(t, "kamailio-client", t.TempDir(), sip, strings.NewReplacer("BRIDGE_PORT", portOf(t, bridge.Address)))
	bridge.AwaitOutput("link open", "icscf.mme.example.net")

	phone, err := net.Dial("udp", sip)
	rig.Check(t, err)
	defer phone.Close()
	rig.Eventually(t, func() error {
		fmt.Fprintf(phone, "OPTIONS sip:%s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK1\r\nFrom: <sip:a@example.net>;tag=1\r\n"+
			"To: <sip:b@example.net>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n", sip, phone.LocalAddr())
		rig.Check(t, phone.SetReadDeadline(time.Now().Add(time.Second)))
		reply := make([]byte, 8192)
		n, err := phone.Read(reply)
		if err == nil && !strings.HasPrefix(string(reply[:n]), "SIP/2.0 200") {
			return fmt.Errorf("Kamailio has no answer: %s", reply[:n])
		}
		return err
	})
	refused := rig.Metric(t, bridge.HTTP, "ocsbridge_requests_refused_total")
	if served := len(hss.Requests()); served == 0 || refused > 0 {
		t.Errorf("the server got %d requests, and the bridge refused %.0f", served, refused)
	}
}

// After a link that failed, OTP discards requests for two watchdog intervals, which
// is a minute. It must not take a single time-out until they are served.
func TestErlangServesSoonAfterTheBridgeIsKilled(t *testing.T) {
	address := rig.FreeAddress(t)
	erlang("one-pool")(t).listen(t, address)
	bridge := plainBridge(t, "dra1.example.net", "tcp://"+address)
	awaitServed(t, bridge)
	bridge.Kill()
	bridge.Start()
	restarted := time.Now()
	awaitServed(t, bridge)
	t.Logf("served %s after the restart", time.Since(restarted))
	bridge.AwaitOutput("seems to be in REOPEN")
	if timeouts := rig.Metric(t, bridge.HTTP, "ocsbridge_requests_refused_total", `reason="timeout"`); timeouts > 0 {
		t.Errorf("%.0f requests timed out", timeouts)
	}
}
