//go:build interop

package interop

import (
	"encoding/hex"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/internal/testkit/tlstest"
	"github.com/ocsd-project/ocsd/test/rig"
)

func required(code, value uint32) []byte {
	return wire.AppendUint32(nil, code, wire.FlagMandatory, value)
}

// requests has one of each command whose answer has a grammar of its own.
func requests(client *rig.Peer) map[string]rig.Message {
	const rf, reAuthRequestType, terminationCause = 3, 285, 295
	gy := required(wire.AVPAuthApplicationID, rig.Gy)
	proxy := wire.AppendData(nil, wire.AVPProxyInfo, wire.FlagMandatory,
		slices.Concat(rig.Text(wire.AVPProxyHost, "proxy.edge.example"), rig.Text(wire.AVPProxyState, "state")))
	request := func(application, command uint32, avps ...[]byte) rig.Message {
		return client.RequestOf(application, command, proxy).Without(wire.AVPAuthSessionState).With(avps...)
	}
	return map[string]rig.Message{
		"ULR": request(rig.S6a, wire.CmdUpdateLocation, base.AppendApplication(nil, rig.S6a), required(wire.AVPAuthSessionState, 1)),
		"CCR": request(rig.Gy, wire.CmdCreditControl, gy, required(wire.AVPCCRequestType, 2), required(wire.AVPCCRequestNumber, 7)),
		"RAR": request(rig.Gy, wire.CmdReAuth, gy, required(reAuthRequestType, 0)),
		"STR": request(rig.Gy, wire.CmdSessionTermination, gy, required(terminationCause, 1)),
		"ASR": request(rig.Gy, wire.CmdAbortSession, gy),
		"ACR": request(rf, wire.CmdAccounting, required(wire.AVPAcctApplicationID, rf),
			required(wire.AVPAccountingRecordType, 2), required(wire.AVPAccountingRecordNumber, 0)),
	}
}

// refusals draws every code from a bridge, for every command.
func refusals(t *testing.T) map[string]rig.Message {
	const codes = "{timeout: 5012, no_peer: 3004}"
	silent := rig.NewPeer(t, hssName)
	silent.Applications = append(silent.Applications, 3)
	silent.Handle(func(rig.Message) rig.Message { return rig.Message{} })
	b := rig.StartBridge(t, rig.BridgeConfig{Identity: coreName, YAML: testnet.Topology(testnet.From(mmeName), testnet.From(edgeName), testnet.To(silent.Listen())) +
		"protection: off\nrequest_timeout: 10ms\nlimits: {message_size: 1KiB}\n" +
		fmt.Sprintf("result_codes: {s6a: %s, gy: %[1]s, rf: %[1]s}\n", codes)})
	b.AwaitOutput("link open", hssName)
	client := rig.NewPeer(t, mmeName).Dial(b.Address)
	flags := func(m rig.Message, flags byte) rig.Message {
		m = m.With()
		m.SetFlags(flags)
		return m
	}
	answers := map[string]rig.Message{}
	for name, m := range requests(client) {
		for want, request := range map[uint32]rig.Message{
			5012: m,
			3003: m.Without(wire.AVPDestinationRealm).With(rig.ToRealm("elsewhere.net")),
			3004: m.With(rig.Text(wire.AVPRouteRecord, hssName)),
			3005: m.With(rig.Text(wire.AVPRouteRecord, coreName)),
			3007: flags(m, wire.FlagRequest),
			3008: flags(m, m.Flags()|wire.FlagError),
			5005: m.Without(wire.AVPDestinationRealm),
			5014: m.With([]byte{0, 0, 0, wire.AVPUserName, wire.FlagMandatory, 0, 0, 7}),
			5015: m.With(rig.Text(wire.AVPUserName, strings.Repeat("x", 2000))),
		} {
			answer := client.Exchange(request)
			if answer.Result() != want {
				t.Errorf("%s got %d, want %d", name, answer.Result(), want)
			}
			answers[fmt.Sprintf("%d to %s", want, name)] = answer
		}
	}
	maps.Copy(answers, linkAnswers(t, b))
	return answers
}

// linkAnswers draws the answers of the base protocol from a bridge that has a link to mmeName.
func linkAnswers(t *testing.T, b *rig.Bridge) map[string]rig.Message {
	answers := map[string]rig.Message{}
	for _, host := range []string{"stranger.example", "not a name", mmeName, edgeName} {
		socket, err := net.Dial("tcp", b.Address)
		rig.Check(t, err)
		t.Cleanup(func() { socket.Close() })
		rig.Check(t, socket.SetDeadline(time.Now().Add(rig.Patience)))
		local := base.Local{Identity: base.Identity{Host: host, Realm: rig.Realm}, Relay: true}
		for _, request := range []wire.Message{local.CER([]netip.Addr{netip.IPv6Loopback()}), local.DWR(), local.DPR(wire.DisconnectRebooting)} {
			answer := exchange(t, socket, request)
			answers[fmt.Sprintf("%d to command %d", answer.Result(), answer.Command())] = answer
			if answer.Result() != wire.ResultSuccess {
				break
			}
		}
	}
	return answers
}

func exchange(t *testing.T, socket net.Conn, request wire.Message) rig.Message {
	_, err := socket.Write(request)
	rig.Check(t, err)
	header := make(wire.Message, wire.HeaderSize)
	_, err = io.ReadFull(socket, header)
	rig.Check(t, err)
	body := make([]byte, header.Length()-wire.HeaderSize)
	_, err = io.ReadFull(socket, body)
	rig.Check(t, err)
	return rig.Message{Message: slices.Concat(header, body)}
}

func TestOurAnswersFitTheirGrammar(t *testing.T) {
	t.Parallel()
	answers := refusals(t)
	// The decoders must find fault with this one.
	const broken = "5012 to CCR, without its number"
	answers[broken] = answers["5012 to CCR"].Without(wire.AVPCCRequestNumber)
	names := slices.Sorted(maps.Keys(answers))
	var lines strings.Builder
	for _, name := range names {
		lines.WriteString(hex.EncodeToString(answers[name].Message) + "\n")
	}
	file := rig.WriteFile(t, "answers.txt", lines.String())
	for decoder, output := range map[string]string{
		"Erlang/OTP":   rig.Output(t, "escript", "testdata/decode.escript", file),
		"freeDiameter": decodeWithFreeDiameter(t, file),
	} {
		verdicts := strings.Split(strings.TrimSpace(output), "\n")
		if len(verdicts) != len(names) {
			t.Fatalf("of %d answers, %s says\n%s", len(names), decoder, output)
		}
		for i, name := range names {
			if (verdicts[i] == "ok") == (name == broken) {
				t.Errorf("of %s, %s says: %s", name, decoder, verdicts[i])
			}
		}
	}
}

func decodeWithFreeDiameter(t *testing.T, answers string) string {
	program, files := filepath.Join(t.TempDir(), "decode"), tlstest.NewCA(t).Issue(fdName)
	rig.Output(t, "gcc", "-o", program, "testdata/decode.c", "-lfdcore", "-lfdproto")
	config := fmt.Sprintf("Identity = %q;\nTLS_Cred = %q, %q;\nTLS_CA = %q;\nNo_SCTP;\n", fdName, files.Cert, files.Key, files.CA) +
		"LoadExtension = \"dict_nasreq.fdx\";\nLoadExtension = \"dict_dcca.fdx\";\n"
	return rig.Output(t, program, rig.WriteFile(t, "freeDiameter.conf", config), answers)
}
