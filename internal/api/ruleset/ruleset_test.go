package ruleset

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
	"github.com/ocsd-project/ocsd/internal/testkit/congestiontest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func decode(text string) (*ocsv1.RuleSet, error) {
	var s Set
	file, err := yamlfile.Decode("f", []byte(text), &s)
	if err != nil {
		return nil, err
	}
	return s.Proto(file, "")
}

func mustDecode(t rapid.TB, text string) *ocsv1.RuleSet {
	t.Helper()
	set, err := decode(text)
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return set
}

func export(t rapid.TB, set *ocsv1.RuleSet) string {
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(FromProto(set)); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func sample(t testing.TB, name string) string {
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// header takes four lines, so that what follows it starts on the fifth.
const header = "name: n\nrealm: example.net\napplication: gy\nrules:\n"

func TestReadsTheVideoExample(t *testing.T) {
	rule := congestion.Rule{
		Precedence: new(uint32(10)),
		Classifier: &congestion.Classifier{
			ID: "congested-video", Protocol: new(uint8(17)), ECN: new(congestion.CE),
			To: []congestion.Spec{{
				AddressMasks: []congestion.AddressMask{{Address: netip.MustParseAddr("192.0.2.0"), Width: 24}},
				Ports:        []uint16{443},
				PortRanges:   []congestion.PortRange{{Start: 5000, End: 5100}},
			}},
		},
		Action:     new(congestion.Permit),
		Semantics:  new(congestion.Authorized),
		Congestion: &congestion.Treatment{Action: congestion.Drop},
	}
	want := &ocsv1.RuleSet{Name: "video", Realm: "example.net", ApplicationId: 4, QosResources: congestion.Resources{Rules: []congestion.Rule{rule}}.Append(nil)}
	if got := mustDecode(t, sample(t, "video.yaml")); !proto.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestValuesOnTheWire(t *testing.T) {
	ecn := func(r congestion.Rule) any { return uint32(*r.Classifier.ECN) }
	bandwidth := func(r congestion.Rule) any { return *r.Parameters.Bandwidth }
	flags := func(r congestion.Rule) any { return *r.Classifier.TCPFlags }
	for _, c := range []struct {
		text  string
		field func(congestion.Rule) any
		want  any
	}{
		{"match: {ecn: not-ect}", ecn, uint32(0)},
		{"match: {ecn: ect1}", ecn, uint32(1)},
		{"match: {ecn: ect0}", ecn, uint32(2)},
		{"match: {ecn: ECT(0)}", ecn, uint32(2)},
		{"Match: {ECN: CE}", ecn, uint32(3)},
		{"match: {dscp: [EF, af41, 010, 0x2e]}", func(r congestion.Rule) any { return r.Classifier.DSCP }, []uint8{46, 34, 10, 46}},
		{"match: {to: {ports: [053, 80 - 80]}}", func(r congestion.Rule) any { return r.Classifier.To[0].Ports }, []uint16{53, 80}},
		{"match: {tcp_flags: {set: [SYN, ack, cwr]}}", flags, congestion.TCPFlags{Flags: 0x92}},
		{"match: {tcp_flags: {clear: fin}}", flags, congestion.TCPFlags{Flags: 0x01, Negated: true}},
		{"parameters: {bandwidth: 1500}", bandwidth, float32(1500)},
		{"parameters: {bandwidth: 1Mbit/s}", bandwidth, float32(125_000)},
		{"parameters: {bandwidth: 2.5 Gbps}", bandwidth, float32(312_500_000)},
		{"parameters: {bandwidth: 64kbit}", bandwidth, float32(8000)},
		{"parameters: {dscp: ef}", func(r congestion.Rule) any { return *r.Parameters.PHBClass }, uint32(0xb800_0000)},
	} {
		resources, err := congestion.Parse(mustDecode(t, header+"- id: a\n  "+c.text).GetQosResources())
		if err != nil {
			t.Fatal(err)
		}
		if got := c.field(resources.Rules[0]); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.text, got, c.want)
		}
	}
}

func TestMistakesHaveLineAndCause(t *testing.T) {
	const rule = header + "- id: a\n  "
	for text, want := range map[string]string{
		"realm: a\napplication: gy\n":                    "f:1: name: is required",
		"name: \"a\\nb\"\n":                              `f:1: name: "a\nb" is not printable`,
		"name: n\napplication: gy\n":                     "f:1: realm: is required",
		"name: n\nrealm: a..b\n":                         `f:2: realm: "a..b" is not a host or realm name`,
		"name: n\nrealm: a\n":                            "f:1: application: is required",
		"name: n\nrealm: a\napplication: gz\n":           `f:3: application: unknown application "gz"`,
		header:                                           "f:4: rules: there must be at least one rule",
		header + "- action: drop":                        "f:5: rules[0].id: is required",
		header + "- id: a\n- id: a":                      "f:6: rules[1].id: an earlier rule has the same one",
		header + "- id: a\nqos_resources: 00":            "f:6: qos_resources: give either this or rules",
		header + "qos_resources: xy":                     "f:5: qos_resources: not bytes in hexadecimal",
		header + "qos_resources: 00":                     "f:5: qos_resources: not one whole QoS-Resources AVP",
		rule + "action: shape":                           "f:6: rules[0].action: shape needs parameters",
		rule + "on_congestion: {action: mark}":           "f:6: rules[0].on_congestion: mark needs parameters",
		rule + "on_excess:":                              "f:6: rules[0].on_excess.action: is required",
		rule + "action: allow":                           `f:6: rules[0].action: "allow" is not one of drop, shape, mark, permit`,
		rule + "parameters: {}":                          "f:6: rules[0].parameters: give bandwidth",
		rule + "parameters: {bandwidth: 1MBps}":          `f:6: rules[0].parameters.bandwidth: "1MBps" is not a rate`,
		rule + "parameters: {bandwidth: 0}":              `f:6: rules[0].parameters.bandwidth: "0" is not a rate`,
		rule + "parameters: {tmod1: {token_rate: 5}}":    "f:6: rules[0].parameters: the token rate and the bucket depth",
		rule + "match: {mac: 1}":                         `f:6: rules[0].match: unknown key "mac"`,
		rule + "match: {ecn: 1}":                         `f:6: rules[0].match.ecn: "1" is not one of not-ect,`,
		rule + "match: {dscp: 64}":                       `f:6: rules[0].match.dscp[0]: "64" is neither a number from 0 to 63`,
		rule + "match: {to: []}":                         "f:6: rules[0].match.to: the list is empty",
		rule + "match:\n    to:\n    - ports:":           "f:8: rules[0].match.to[0].ports: the list is empty",
		rule + "match: {to: {ports: 65536}}":             `f:6: rules[0].match.to[0].ports[0]: "65536" is not a port`,
		rule + "match: {to: {ports: 9-8}}":               `f:6: rules[0].match.to[0].ports[0]: the range "9-8" starts above`,
		rule + "match: {to: {address: 192.0.2.0/33}}":    `f:6: rules[0].match.to[0].address[0]: "192.0.2.0/33" is not an address`,
		rule + "match: {to: {address: '192.0.2.1-::1'}}": `f:6: rules[0].match.to[0].address[0]: "192.0.2.1-::1" must go from`,
		rule + "match: {from: {ports: 1, negate: yes}}":  "f:6: rules[0].match.from: negation applies only to addresses",
		rule + "match: {protocol: gre, to: {ports: 1}}":  "f:6: rules[0].match.to: protocol 47 has no ports",
		rule + "match: {icmp: {codes: 1}}":               "f:6: rules[0].match.icmp[0].type: is required",

		rule + "match: {tcp_flags: {set: syn, clear: ack}}":             "f:6: rules[0].match.tcp_flags: give either set or clear",
		rule + "match:\n    protocol: udp\n    tcp_flags: {set: [syn]}": "f:8: rules[0].match.tcp_flags: the protocol must be TCP",
		rule + "match: {dscp: [" + strings.Repeat("1,", 30_000) + "]}":  "f:4: rules: 360048 bytes once encoded are more than the limit of 256 KiB",
	} {
		if _, err := decode(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.200s\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestExportReadsAsItWasWritten(t *testing.T) {
	text := sample(t, "every-key.yaml")
	set := mustDecode(t, text)
	if got := export(t, set); got != text {
		t.Errorf("got:\n%s\nwant:\n%s", got, text)
	}
	asJSON, err := json.Marshal(FromProto(set))
	if err != nil {
		t.Fatal(err)
	}
	if !proto.Equal(mustDecode(t, string(asJSON)), set) {
		t.Errorf("the JSON reads back differently: %s", asJSON)
	}
}

// Whatever ocsd accepts from any client survives export and apply.
func TestExportLosesNothing(t *testing.T) {
	var asRules, asBytes int
	rapid.Check(t, func(t *rapid.T) {
		resources := congestiontest.Valid(rapid.Bool().Draw(t, "with unknown members")).Draw(t, "resources")
		set, err := Check(&ocsv1.RuleSet{Name: "n", Realm: "example.net", ApplicationId: 4, QosResources: resources.Append(nil)})
		if err != nil {
			t.Fatal(err)
		}
		if text := export(t, set); !proto.Equal(mustDecode(t, text), set) {
			t.Fatalf("reads back differently:\n%s", text)
		}
		if FromProto(set).Encoded == nil {
			asRules++
		} else {
			asBytes++
		}
	})
	if asRules == 0 || asBytes == 0 {
		t.Errorf("%d sets were exported as rules and %d as bytes; want some of each", asRules, asBytes)
	}
}

func TestCheck(t *testing.T) {
	good := mustDecode(t, sample(t, "video.yaml"))
	unpadded, start := wire.BeginGroup(nil, wire.AVPQoSResources, 0)
	unpadded = wire.AppendData(append(unpadded, wire.AVP(good.GetQosResources()).Data()...), 9999, 0, "x")
	unpadded = wire.EndGroup(unpadded[:len(unpadded)-3], start)
	for want, change := range map[string]func(*ocsv1.RuleSet){
		"name: is longer":              func(s *ocsv1.RuleSet) { s.Name = strings.Repeat("x", 256) },
		"realm: the name is empty":     func(s *ocsv1.RuleSet) { s.Realm = "" },
		"application_id: is required":  func(s *ocsv1.RuleSet) { s.ApplicationId = 0 },
		"qos_resources: not one whole": func(s *ocsv1.RuleSet) { s.QosResources = s.QosResources[:20] },
		"qos_resources: the AVP lacks": func(s *ocsv1.RuleSet) { s.QosResources = unpadded },
		"qos_resources: rule 1: Classifier-ID: is required": func(s *ocsv1.RuleSet) {
			s.QosResources = congestion.Resources{Rules: []congestion.Rule{{}}}.Append(nil)
		},
	} {
		set := proto.CloneOf(good)
		change(set)
		if _, err := Check(set); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	spelled := proto.CloneOf(good)
	spelled.Realm = "Example.NET."
	if got, err := Check(spelled); err != nil || !proto.Equal(got, good) {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample(f, "video.yaml"))
	f.Add(sample(f, "every-key.yaml"))
	f.Fuzz(func(t *testing.T, text string) {
		set, err := decode(text)
		if err != nil {
			return
		}
		if _, err := Check(set); err != nil {
			t.Fatalf("ocsd would refuse what ocsctl accepted: %v", err)
		}
		if again := mustDecode(t, export(t, set)); !bytes.Equal(again.GetQosResources(), set.GetQosResources()) {
			t.Fatal("the export reads back differently")
		}
	})
}
