//go:build interop

package interop

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

// tsharkRows returns the fields of each frame that the arguments select. A field
// that occurs more than once has commas between its values.
func tsharkRows(t *testing.T, file string, fields []string, args ...string) (rows []map[string]string) {
	t.Helper()
	args = append([]string{"-n", "-r", file, "-T", "fields"}, args...)
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	for line := range strings.Lines(rig.Output(t, "tshark", args...)) {
		row := map[string]string{}
		for i, value := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			row[fields[i]] = value
		}
		rows = append(rows, row)
	}
	return rows
}

func saveCapture(t *testing.T, file *capturetest.File) string {
	return rig.WriteFile(t, "capture.pcap", file.String())
}

// answerWithRules returns an initial Credit-Control answer as a client gets it
// from a bridge that delivers the rule file.
func answerWithRules(t *testing.T, file, name string, application uint32) rig.Message {
	n := testnet.New(t)
	server := rig.NewPeer(t, "ocs.example.net")
	server.Applications = []uint32{application}
	server.Listen().AnswerWith(rig.Uint32(wire.AVPCCRequestType, wire.CCInitial))
	n.OCSD.Ctl("filter", "apply", "-f", file)
	n.Clients = "pgw.example.net"
	n.Settings = "    rule_set: " + name + "\n"
	bridge := n.Bridge("dra1.example.net", testnet.To(server))
	client := rig.NewPeer(t, "pgw.example.net").Dial(bridge.Address)
	return client.Exchange(client.RequestOf(application, wire.CmdCreditControl, rig.Uint32(wire.AVPCCRequestType, wire.CCInitial)))
}

func TestTsharkDecodesFilterRules(t *testing.T) {
	answer := answerWithRules(t, filepath.Join(rig.Root(t), "internal", "api", "ruleset", "testdata", "every-key.yaml"), "every key", 16777999)
	file := saveCapture(t, capturetest.Raw(capturetest.NewFlow("192.0.2.1:3868", "192.0.2.2:40000").Segment(answer.Message)))
	decoded := rig.Output(t, "tshark", "-n", "-r", file, "-O", "diameter")
	if strings.Contains(decoded, "Malformed") || strings.Contains(decoded, "Expert Info (Error") {
		t.Errorf("tshark finds a fault:\n%s", decoded)
	}
	_, tree, _ := strings.Cut(avpTree(decoded), "QoS-Resources")
	if tree != everyKeyDecoded {
		t.Errorf("tshark decodes%s\nwant%s", tree, everyKeyDecoded)
	}
}

var (
	avpLine    = regexp.MustCompile(`(?m)^( +)AVP: (\S+)\((\d+)\) l=\d+ f=---(?: val=(.*))?$`)
	enumerated = regexp.MustCompile(`.* \((\d+)\)$`)
)

// avpTree keeps the names and values of the AVPs that have no flags.
func avpTree(decoded string) (tree string) {
	for _, avp := range avpLine.FindAllStringSubmatch(decoded, -1) {
		depth, name := len(avp[1])/8, strings.Replace(avp[2], "Unknown", avp[3], 1)
		tree += "\n" + strings.Repeat(" ", depth) + strings.TrimSpace(name+" "+enumerated.ReplaceAllString(avp[4], "$1"))
	}
	return tree
}

// tshark does not know the AVPs of RFC 7660, and shows a Classifier-ID in hex.
const everyKeyDecoded = `
 Filter-Rule
  Filter-Rule-Precedence 0
  Classifier
   Classifier-ID 736861706564
   Protocol 6
   Direction 1
   628 00000002
   From-Spec
    IP-Address 192.0.2.1
    IP-Address-Range
     IP-Address-Start 2001:db8::1
     IP-Address-End 2001:db8::9
    IP-Address-Mask
     IP-Address 198.51.100.0
     IP-Bit-Mask-Width 24
    Port 443
    Port-Range
     Port-Start 5000
     Port-End 5100
    Negated 1
   To-Spec
    Use-Assigned-Address 1
   Diffserv-Code-Point 46
   Diffserv-Code-Point 7
   Fragmentation-Flag 0
   TCP-Flags
    TCP-Flag-Type 4325376
  Treatment-Action 1
  QoS-Semantics 4
  QoS-Parameters
   TMOD-1
    Token-Rate 125000
    Bucket-Depth 30000
    Peak-Traffic-Rate inf
    Minimum-Policed-Unit 64
    Maximum-Packet-Size 1500
   TMOD-2
    Token-Rate 250000
    Bucket-Depth 60000
    Peak-Traffic-Rate 500000
    Minimum-Policed-Unit 0
    Maximum-Packet-Size 9000
   Bandwidth 125000
  Excess-Treatment
   Treatment-Action 0
  629 0000023c0000000c000000020000024000000014000001f70000000c28000000
 Filter-Rule
  Classifier
   Classifier-ID 756e726561636861626c65
   Protocol 1
   ICMP-Type
    ICMP-Type-Number 3
    ICMP-Code 0
    ICMP-Code 1
    Negated 1
   ICMP-Type
    ICMP-Type-Number 0
  QoS-Semantics 4
 Filter-Rule
  Classifier
   Classifier-ID 72657374
  QoS-Semantics 4`

// A comparedRule is one condition in both languages.
type comparedRule struct{ id, match, filter string }

// bothWays is the display filter of a rule without a direction (RFC 5777 section 4.1.4).
func bothWays(filter string) string {
	return "(" + filter + ") || (" + strings.NewReplacer(".src", ".dst", ".dst", ".src").Replace(filter) + ")"
}

var comparedRules = []comparedRule{
	{"video", "{protocol: udp, ecn: ce, to: [{address: 192.0.2.0/30, ports: [443, 5000-5100]}]}",
		bothWays("udp && ip.dsfield.ecn == 3 && ip.dst == 192.0.2.0/30 && udp.dstport in {443, 5000..5100}")},
	{"syn-ece", "{protocol: tcp, tcp_flags: {set: [syn, ece]}}", "tcp.flags.syn == 1 && tcp.flags.ece == 1"},
	{"neither-ack-nor-rst", "{protocol: tcp, dscp: [ef, af11], tcp_flags: {clear: [ack, rst]}}",
		"tcp.flags.ack == 0 && tcp.flags.reset == 0 && (ip.dsfield.dscp in {46, 10} || ipv6.tclass.dscp in {46, 10})"},
	{"echo", "{protocol: icmp, icmp: [{type: 8}, {type: 0, codes: [1], negate: true}]}", "icmp.type == 8 || (icmp.type == 0 && icmp.code != 1)"},
	{"echo6", "{protocol: icmpv6, icmp: [{type: 128, codes: [0]}]}", "icmpv6.type == 128 && icmpv6.code == 0"},
	{"range6", "{ecn: ect1, from: [{address: '2001:db8:1::2-2001:db8:1::4'}]}", bothWays("ipv6.tclass.ecn == 1 && ipv6.src >= 2001:db8:1::2 && ipv6.src <= 2001:db8:1::4")},
	{"elsewhere", "{protocol: udp, ecn: ect0, to: [{address: [192.0.2.1, '2001:db8:2::/126'], negate: true, ports: [53]}]}",
		bothWays("udp.dstport == 53 && (ip.dsfield.ecn == 2 || ipv6.tclass.ecn == 2) && !(ip.dst == 192.0.2.1 || ipv6.dst == 2001:db8:2::/126)")},
	{"df", "{fragment: df, dscp: [cs0]}", "ip.flags.df == 1 && ip.dsfield.dscp == 0"},
	{"downlink", "{protocol: sctp, direction: out, to: [{address: assigned}]}", "sctp && (ip.dst == 10.0.0.0/8 || ipv6.dst == 2001:db8:1::/48)"},
	{"web", "{protocol: tcp, direction: both, to: [{ports: [443]}]}",
		"(tcp.dstport == 443 && (ip.src == 10.0.0.0/8 || ipv6.src == 2001:db8:1::/48)) || (tcp.srcport == 443 && (ip.dst == 10.0.0.0/8 || ipv6.dst == 2001:db8:1::/48))"},
	{"rest", "{}", "ip || ipv6"},
}

// mixedTraffic has about eight packets in each flow, with values on both sides
// of every bound in comparedRules.
func mixedTraffic(random *rand.Rand) *capturetest.File {
	oneOf := func(values ...int) int { return values[random.IntN(len(values))] }
	flows, protocols := make([]*capturetest.Flow, 2500), make([]uint8, 2500)
	for i := range flows {
		terminal, server, icmp := "10.0.0.%d", "192.0.2.%d", packet.ICMP
		if i%2 == 0 {
			terminal, server, icmp = "[2001:db8:1::%d]", "[2001:db8:2::%d]", packet.ICMPv6
		}
		flows[i] = capturetest.NewFlow(
			fmt.Sprintf(terminal+":%d", 1+random.IntN(5), oneOf(443, 40000, 40001)),
			fmt.Sprintf(server+":%d", 1+random.IntN(5), oneOf(53, 443, 4999, 5000, 5100, 5101)))
		if random.IntN(3) == 0 {
			flows[i] = flows[i].Reverse()
		}
		protocols[i] = uint8(oneOf(packet.TCP, packet.TCP, packet.UDP, packet.UDP, packet.SCTP, icmp))
	}
	file := capturetest.Raw()
	for range 8 * len(flows) {
		i := random.IntN(len(flows))
		flow := flows[i]
		flow.DSCP, flow.ECN = uint8(oneOf(0, 10, 12, 46)), uint8(oneOf(0, 0, 1, 1, 2, 2, 3))
		var p []byte
		switch protocols[i] {
		case packet.TCP:
			p = flow.TCP(uint16(random.IntN(256)), 0, 0, nil, nil)
		case packet.UDP:
			p = flow.UDP(nil)
		case packet.SCTP:
			p = flow.SCTP(1)
		default:
			p = flow.IP(protocols[i], []byte{byte(oneOf(0, 8, 128, 129)), byte(oneOf(0, 1)), 0, 0, 0, 0, 0, 0})
		}
		if flow.From.Addr().Is4() && random.IntN(2) == 0 {
			p[6] |= 0x40 // Don't Fragment
		}
		file.Add(p)
	}
	return file
}

type ruleCounts struct {
	ID               string
	Flows, Packets   int
	CongestedFlows   int `json:"congested_flows"`
	CongestedPackets int `json:"congested_packets"`
}

// countWithTshark gives each packet to the first display filter that it passes.
func countWithTshark(t *testing.T, file string, rules []comparedRule) (counts []ruleCounts) {
	tuple := strings.Fields("ip.src ip.dst ip.proto ipv6.src ipv6.dst ipv6.nxt tcp.port udp.port sctp.port")
	packetsOf := func(filter string, visit func(flow string, marked bool)) {
		for _, row := range tsharkRows(t, file, slices.Concat(tuple, []string{"ip.dsfield.ecn", "ipv6.tclass.ecn"}), "-Y", filter,
			"-o", "tcp.analyze_sequence_numbers:false", "-o", "sctp.tsn_analysis:false") {
			marked := row["ip.dsfield.ecn"]+row["ipv6.tclass.ecn"] == "3"
			delete(row, "ip.dsfield.ecn")
			delete(row, "ipv6.tclass.ecn")
			visit(fmt.Sprint(row), marked)
		}
	}
	congested := map[string]bool{}
	packetsOf("ip.dsfield.ecn == 3 || ipv6.tclass.ecn == 3", func(flow string, _ bool) { congested[flow] = true })
	var earlier string
	for _, rule := range rules {
		count, seen := ruleCounts{ID: rule.id}, map[string]bool{}
		packetsOf("("+rule.filter+")"+earlier, func(flow string, marked bool) {
			if count.Packets++; marked {
				count.CongestedPackets++
			}
			if !seen[flow] && congested[flow] {
				count.CongestedFlows++
			}
			seen[flow] = true
		})
		count.Flows = len(seen)
		counts, earlier = append(counts, count), earlier+" && !("+rule.filter+")"
	}
	return counts
}

// expectCountsOfTshark writes the rules last to first, so that their order is
// that of precedence alone.
func expectCountsOfTshark(t *testing.T, file string, rules []comparedRule, args ...string) []ruleCounts {
	text := "name: compared\nrealm: example.net\napplication: gy\nrules:\n"
	for i, rule := range slices.Backward(rules) {
		text += fmt.Sprintf("  - {id: %s, precedence: %d, match: %s}\n", rule.id, i, rule.match)
	}
	var got struct{ Rules []ruleCounts }
	args = append([]string{"filter", "test", rig.WriteFile(t, "rules.yaml", text), file, "-o", "json"}, args...)
	rig.Check(t, json.Unmarshal([]byte(rig.Output(t, rig.Binary(t, "ocsctl"), args...)), &got))
	want := countWithTshark(t, file, rules)
	if t.Logf("tshark counts %v", want); !slices.Equal(got.Rules, want) {
		t.Errorf("ocsctl counts %v", got.Rules)
	}
	return want
}

func TestFilterCountsAgreeWithTshark(t *testing.T) {
	file := saveCapture(t, mixedTraffic(rand.New(rand.NewPCG(7660, 5777))))
	for _, count := range expectCountsOfTshark(t, file, comparedRules, "--terminals", "10.0.0.0/8,2001:db8:1::/48") {
		if count.Packets == 0 {
			t.Errorf("no packet tests the rule %s", count.ID)
		}
	}
}

func TestFilterCountsAgreeWithTsharkOnRecordedCaptures(t *testing.T) {
	capturetest.EachSample(t, func(t *testing.T, sample capturetest.Sample) {
		expectCountsOfTshark(t, sample.Path, []comparedRule{
			{"push", "{protocol: tcp, tcp_flags: {set: [psh]}}", "tcp.flags.push == 1"},
			{"diameter", "{to: [{ports: [3868-3999]}]}", bothWays("tcp.dstport in {3868..3999} || sctp.dstport in {3868..3999}")},
			{"sctp", "{protocol: sctp}", "sctp"},
		})
	})
}
