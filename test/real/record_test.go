//go:build bench

package real

import (
	"encoding/binary"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
	"github.com/ocsd-project/ocsd/test/rig"
)

var recordCaptures = flag.Bool("record", false, "replace the captures in "+capturetest.Dir)

// tshark knows Diameter by its port, which is free in a network namespace.
const (
	serverAddress = "127.0.0.1:3868"
	clientAddress = "127.0.0.2:3868"
)

// TestRecordCaptures records scripted clients that talk to real stacks. No
// bridge takes part, so the captures hold nothing of overload control.
func TestRecordCaptures(t *testing.T) {
	if !*recordCaptures {
		t.Skip("`make captures` runs this")
	}
	needProgram(t, "tshark", "tshark")
	needProgram(t, "ip", "iproute2")
	needProgram(t, "freeDiameterd", "freediameterd")
	interfaces, err := net.Interfaces()
	rig.Check(t, err)
	if slices.ContainsFunc(interfaces, func(i net.Interface) bool { return i.Flags&net.FlagUp != 0 }) {
		t.Fatal("this needs a new network namespace, which `make captures` provides")
	}
	rig.Output(t, "ip", "link", "set", "lo", "up")

	dir := filepath.Join(rig.Root(t), capturetest.Dir)
	counts := map[string]capturetest.Counts{}
	for _, c := range []struct {
		name    string
		device  string
		traffic func(*testing.T, startCapture) (messages int)
	}{
		{"kamailio-s6a.pcap", "any", attachAtKamailio},
		{"erlang-s6a-gx-gy.pcapng", "lo", sessionsAtErlang},
	} {
		t.Run(c.name, func(t *testing.T) {
			file := filepath.Join(t.TempDir(), "recorded.pcap")
			var dumpcap *rig.Process
			messages := c.traffic(t, func() {
				dumpcap = rig.Start(t, "dumpcap", "-i", c.device, "-f", "tcp port 3868", "-P", "-w", file)
				dumpcap.AwaitOutput("File:")
			})
			rig.Await(t, "the last message to be captured", func() bool { return countWithTshark(t, file).Messages >= messages })
			dumpcap.Stop()
			// A pcapng file straight from dumpcap would describe the machine.
			kept := filepath.Join(dir, c.name)
			rig.Output(t, "editcap", "-F", strings.TrimPrefix(filepath.Ext(kept), "."), file, kept)
			counts[c.name] = countWithTshark(t, kept)
		})
	}
	if !t.Failed() {
		text, err := json.MarshalIndent(counts, "", "  ")
		rig.Check(t, err)
		rig.Check(t, os.WriteFile(filepath.Join(dir, capturetest.CountsFile), append(text, '\n'), 0o644))
	}
}

// startCapture is called once the server listens, and before any link opens.
type startCapture func()

// countWithTshark also reads a file that is still being written.
func countWithTshark(t *testing.T, file string) (counts capturetest.Counts) {
	for frame := range strings.Lines(rig.Run(t, "tshark", "-n", "-r", file, "-T", "fields", "-e", "diameter.cmd.code").Stdout) {
		counts.Frames++
		counts.Messages += len(strings.Fields(strings.ReplaceAll(frame, ",", " ")))
	}
	return counts
}

func attachAtKamailio(t *testing.T, start startCapture) (messages int) {
	kamailio(t).listen(t, serverAddress)
	start()
	client := rig.NewPeer(t, "mme.capture.example").Dial(serverAddress)
	return exchange(t, client, attachRequests(client))
}

// sessionsAtErlang has freeDiameter relay, so each message is captured twice.
func sessionsAtErlang(t *testing.T, start startCapture) (messages int) {
	erlang("one-pool")(t).listen(t, serverAddress)
	start()
	listener, err := net.Listen("tcp", clientAddress)
	rig.Check(t, err)
	client := rig.NewPeer(t, "pgw.capture.example").Serve("tcp", listener)
	rig.StartFreeDiameter(t, rig.FreeDiameterConfig{
		Identity: "relay.capture.example", Realm: "capture.example",
		Peers: []rig.FreeDiameterPeer{{Identity: client.Host, URL: client.URL}, {Identity: hssName, URL: "tcp://" + serverAddress}},
	})
	return 2 * exchange(t, client, slices.Concat(attachRequests(client), sessionRequests(client, rig.Gx), sessionRequests(client, rig.Gy)))
}

// exchange sends the first request alone and the rest at once, so that segments
// hold one message or several. It returns how many messages the link has carried.
func exchange(t *testing.T, client *rig.Peer, requests []rig.Message) (messages int) {
	for _, answer := range slices.Concat(client.ExchangeAll(requests[0]), client.ExchangeAll(requests[1:]...)) {
		if answer.Result() != wire.ResultSuccess {
			t.Fatalf("%s answered %d", answer.Origin(), answer.Result())
		}
	}
	const capabilitiesExchange = 2
	return capabilitiesExchange + 2*len(requests)
}

func attachRequests(client *rig.Peer) (requests []rig.Message) {
	for subscriber := range 3 {
		imsi := rig.Text(wire.AVPUserName, fmt.Sprintf("00101%010d", subscriber+1))
		for _, command := range []uint32{wire.CmdAuthenticationInformation, wire.CmdUpdateLocation} {
			requests = append(requests, client.RequestOf(rig.S6a, command, rig.ToHost(hssName), imsi, lookalikes()))
		}
	}
	return requests
}

func sessionRequests(client *rig.Peer, application uint32) (requests []rig.Message) {
	for number, kind := range []uint32{wire.CCInitial, wire.CCUpdate, wire.CCTermination} {
		requests = append(requests, client.RequestOf(application, wire.CmdCreditControl, rig.ToHost(hssName),
			rig.Uint32(wire.AVPAuthApplicationID, application), rig.Uint32(wire.AVPCCRequestType, kind),
			rig.Uint32(wire.AVPCCRequestNumber, uint32(number)), lookalikes()))
	}
	return requests
}

// lookalikes returns 3GPP's AVPs 621 to 631 (TS 29.229 section 6.3). Without a
// vendor, the same codes are those of overload control and congestion.
func lookalikes() []byte {
	number := func(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }
	key := []byte("0123456789abcdef")
	return slices.Concat(
		avpOf3GPP(621, []byte("aaa://cdf1.example.net")), // Primary-Charging-Collection-Function-Name
		avpOf3GPP(622, []byte("aaa://cdf2.example.net")), // Secondary-Charging-Collection-Function-Name
		avpOf3GPP(623, number(0)),                        // User-Authorization-Type
		avpOf3GPP(624, number(1)),                        // User-Data-Already-Available
		avpOf3GPP(625, key),                              // Confidentiality-Key
		avpOf3GPP(626, key),                              // Integrity-Key
		avpOf3GPP(627, number(0)),                        // User-Data-Request-Type
		// Supported-Features, with Feature-List-ID and Feature-List
		avpOf3GPP(628, rig.Uint32(wire.AVPVendorID, wire.Vendor3GPP), avpOf3GPP(629, number(1)), avpOf3GPP(630, number(3))),
		avpOf3GPP(631, rig.Uint32(wire.AVPAuthApplicationID, rig.S6a)), // Supported-Applications
	)
}

func avpOf3GPP(code uint32, data ...[]byte) []byte {
	vendor := binary.BigEndian.AppendUint32(nil, wire.Vendor3GPP)
	return wire.AppendData(nil, code, wire.FlagVendor, slices.Concat(vendor, slices.Concat(data...)))
}
