package congestion_test

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/congestiontest"
)

var ip = netip.MustParseAddr

// fromHex reads bytes that are spread over lines with comments.
func fromHex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(regexp.MustCompile(`#.*|\s`).ReplaceAllString(text, ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// Each line is an AVP: code, flags, length and any payload, worked out from the
// grammars and tables of the RFCs.
var examples = []struct {
	name, bytes string
	rule        congestion.Rule
}{
	{
		"RFC 7660 section 5.1, with a congestion treatment", `
		000001fc 00 000074               # QoS-Resources
		 000001fd 00 00006c              # Filter-Rule
		  000001fe 00 00000c 0000000a    # Filter-Rule-Precedence 10
		  000001ff 00 00002c             # Classifier
		   00000200 00 00000a 6365 0000  # Classifier-ID "ce", padded
		   00000201 00 00000c 00000011   # Protocol UDP
		   00000274 00 00000c 00000003   # ECN-IP-Codepoint CE
		  0000023c 00 00000c 00000003    # Treatment-Action permit
		  0000023f 00 00000c 00000004    # QoS-Semantics QoS-Authorized
		  00000275 00 000014             # Congestion-Treatment
		   0000023c 00 00000c 00000000   # Treatment-Action drop`,
		congestion.Rule{
			Precedence: new(uint32(10)),
			Classifier: &congestion.Classifier{ID: "ce", Protocol: new(uint8(17)), ECN: new(congestion.CE)},
			Action:     new(congestion.Permit),
			Semantics:  new(congestion.Authorized),
			Congestion: &congestion.Treatment{Action: congestion.Drop},
		},
	},
	{
		"RFC 7660 section 5.1, counting flows that are ECT(0)", `
		000001fc 00 000050                        # QoS-Resources
		 000001fd 00 000048                       # Filter-Rule
		  000001ff 00 000020                      # Classifier
		   00000200 00 00000c 65637430            # Classifier-ID "ect0"
		   00000274 00 00000c 00000002            # ECN-IP-Codepoint ECT(0)
		  00000276 00 000010 00000000 00000007    # Flow-Count
		  00000277 00 000010 00000001 00000000    # Packet-Count`,
		congestion.Rule{
			Classifier: &congestion.Classifier{ID: "ect0", ECN: new(congestion.ECT0)},
			FlowCount:  new(uint64(7)), PacketCount: new(uint64(1 << 32)),
		},
	},
	{
		"after RFC 5777 section 7.6", `
		000001fc 00 0000f0                              # QoS-Resources
		 000001fd 00 0000e8                             # Filter-Rule
		  000001ff 00 0000e0                            # Classifier
		   00000200 00 00000b 776562 00                 # Classifier-ID "web"
		   00000202 00 00000c 00000001                  # Direction OUT
		   00000203 00 000038                           # From-Spec
		    0000020a 00 000024                          # IP-Address-Mask
		     00000206 00 00000e 0001 c0000200 0000      # IP-Address 192.0.2.0
		     0000020b 00 00000c 00000018                # IP-Mask-Bit-Mask-Width 24
		    00000205 00 00000c 00000001                 # Negated True
		   00000204 00 00005c                           # To-Spec
		    00000207 00 000028                          # IP-Address-Range
		     00000208 00 00000e 0001 c000025a 0000      # IP-Address-Start 192.0.2.90
		     00000209 00 00000e 0001 c00002be 0000      # IP-Address-End 192.0.2.190
		    00000212 00 00000c 000013c4                 # Port 5060
		    00000213 00 000020                          # Port-Range
		     00000214 00 00000c 00003fdc                # Port-Start 16348
		     00000215 00 00000c 00008000                # Port-End 32768
		   00000217 00 00000c 0000002e                  # Diffserv-Code-Point EF
		   00000218 00 00000c 00000000                  # Fragmentation-Flag DF
		   0000021f 00 000014                           # TCP-Flags
		    00000220 00 00000c 00120000                 # TCP-Flag-Type SYN and ACK`,
		congestion.Rule{Classifier: &congestion.Classifier{
			ID: "web", Direction: new(congestion.Out),
			From: []congestion.Spec{{AddressMasks: []congestion.AddressMask{{Address: ip("192.0.2.0"), Width: 24}}, Negated: true}},
			To: []congestion.Spec{{
				AddressRanges: []congestion.AddressRange{{Start: ip("192.0.2.90"), End: ip("192.0.2.190")}},
				Ports:         []uint16{5060},
				PortRanges:    []congestion.PortRange{{Start: 16348, End: 32768}},
			}},
			DSCP: []uint8{46}, Fragment: new(congestion.DontFragment), TCPFlags: &congestion.TCPFlags{Flags: 0x12},
		}},
	},
	{
		"after RFC 5777 section 7.7", `
		000001fc 00 0000bc                # QoS-Resources
		 000001fd 00 0000b4               # Filter-Rule
		  0000023c 00 00000c 00000001     # Treatment-Action shape
		  0000023e 00 000020              # QoS-Profile-Template
		   0000010a 00 00000c 00000000    # Vendor-Id
		   0000023d 00 00000c 00000000    # QoS-Profile-Id
		  00000240 00 000058              # QoS-Parameters
		   000001ef 00 000044             # TMOD-1
		    000001f0 00 00000c 3f800000   # Token-Rate 1
		    000001f1 00 00000c 40000000   # Bucket-Depth 2
		    000001f2 00 00000c 40400000   # Peak-Traffic-Rate 3
		    000001f3 00 00000c 00000040   # Minimum-Policed-Unit 64
		    000001f4 00 00000c 000005dc   # Maximum-Packet-Size 1500
		   000001f6 00 00000c 47f42400    # Bandwidth 125000, which is 1 Mbit/s
		  00000241 00 000028              # Excess-Treatment
		   0000023c 00 00000c 00000002    # Treatment-Action mark
		   00000240 00 000014             # QoS-Parameters
		    000001f7 00 00000c 28000000   # PHB-Class AF11`,
		congestion.Rule{
			Action: new(congestion.Shape), Profile: &congestion.Profile{},
			Parameters: &congestion.Parameters{
				TMOD1:     &congestion.TrafficModel{TokenRate: 1, BucketDepth: 2, PeakRate: 3, MinimumPolicedUnit: 64, MaximumPacketSize: 1500},
				Bandwidth: new(float32(125_000)),
			},
			Excess: &congestion.Treatment{Action: congestion.Mark, Parameters: &congestion.Parameters{PHBClass: new(uint32(10 << 26))}},
		},
	},
}

func rules(list ...congestion.Rule) congestion.Resources { return congestion.Resources{Rules: list} }

func TestBytesFromTheRFCs(t *testing.T) {
	for _, e := range examples {
		want := fromHex(t, e.bytes)
		if got := rules(e.rule).Append(nil); !bytes.Equal(got, want) {
			t.Errorf("%s:\ngot  %x\nwant %x", e.name, got, want)
		}
		got, err := congestion.Parse(want)
		if err != nil || !reflect.DeepEqual(got, rules(e.rule)) || got.Validate() != nil {
			t.Errorf("%s: got %+v, %v, %v", e.name, got, err, got.Validate())
		}
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := congestiontest.Valid(true).Draw(t, "resources")
		avp := want.Append([]byte("pre"))[3:]
		got, err := congestion.Parse(avp)
		clear(avp)
		if err != nil || !reflect.DeepEqual(got, want) || got.Validate() != nil {
			t.Fatalf("got %+v, %v, %v", got, err, got.Validate())
		}
	})
}

// nest wraps members in groups, from the outermost in. They have the M flag, as
// those of other senders may.
func nest(codes []uint32, members ...[]byte) []byte {
	b := slices.Concat(members...)
	for _, code := range slices.Backward(codes) {
		b = wire.AppendData(nil, code, wire.FlagMandatory, b)
	}
	return b
}

func number(code, value uint32) []byte { return wire.AppendUint32(nil, code, 0, value) }

func inRule(members ...[]byte) []byte {
	return nest([]uint32{wire.AVPQoSResources, wire.AVPFilterRule}, members...)
}

func inClassifier(members ...[]byte) []byte {
	return inRule(nest([]uint32{wire.AVPClassifier}, wire.AppendData(nil, wire.AVPClassifierID, 0, "a"), slices.Concat(members...)))
}

func inSpec(members ...[]byte) []byte {
	return inClassifier(nest([]uint32{wire.AVPToSpec}, members...))
}

func TestVendorsNamesakesStayUnknown(t *testing.T) {
	supportedFeatures := fromHex(t, "00000274 c0 000010 000028af 00000003")
	featureList := fromHex(t, "00000276 80 000014 000028af 00000000 00000001")
	got, err := congestion.Parse(inRule(nest([]uint32{wire.AVPClassifier}, supportedFeatures, wire.AppendData(nil, wire.AVPClassifierID, 0, "a")), featureList))
	want := rules(congestion.Rule{Classifier: &congestion.Classifier{ID: "a", Unknown: supportedFeatures}, Unknown: featureList})
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestOpenPortRange(t *testing.T) {
	got, err := congestion.Parse(inSpec(nest([]uint32{wire.AVPPortRange}, number(wire.AVPPortStart, 1024))))
	if err != nil {
		t.Fatal(err)
	}
	if r := got.Rules[0].Classifier.To[0].PortRanges[0]; r.Start != 1024 || r.End != 65535 {
		t.Errorf("got %+v", r)
	}
}

func TestParseNamesTheFault(t *testing.T) {
	for want, avp := range map[string][]byte{
		"not one whole QoS-Resources AVP":                  number(wire.AVPFilterRule, 0),
		"Filter-Rule: a member is cut short":               inRule(number(wire.AVPTreatmentAction, 0)[:10]),
		"Classifier: Classifier-ID is missing":             inRule(nest([]uint32{wire.AVPClassifier})),
		"Congestion-Treatment: Treatment-Action is missin": inRule(nest([]uint32{wire.AVPCongestionTreatment})),
		"Classifier: Protocol occurs twice":                inClassifier(number(wire.AVPProtocol, 6), number(wire.AVPProtocol, 6)),
		"Flow-Count: has 4 bytes, not 8":                   inRule(number(wire.AVPFlowCount, 1)),
		"To-Spec: Port: 65536 is out of range":             inSpec(number(wire.AVPPort, 65536)),
		"Negated: 2 is out of range":                       inSpec(number(wire.AVPNegated, 2)),
		"TCP-Flag-Type: 2 is out of range":                 inClassifier(nest([]uint32{wire.AVPTCPFlags}, number(wire.AVPTCPFlagType, 2))),
		"IP-Address: not an IPv4 or IPv6 address":          inSpec(wire.AppendData(nil, wire.AVPIPAddress, 0, "\x00\x081234")),
	} {
		if _, err := congestion.Parse(avp); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestGoDiameterDecodesWithTheDictionary(t *testing.T) {
	const gy, s6a, vendor3GPP = 4, 16777251, 10415
	parser := dict.Default
	if err := parser.Load(strings.NewReader(congestion.Dictionary())); err != nil {
		t.Fatal(err)
	}
	if theirs, err := parser.FindAVPByCode(s6a, wire.AVPFlowCount, vendor3GPP); err != nil || theirs.Name != "Feature-List" {
		t.Errorf("3GPP's AVP 630 has become %+v, %v", theirs, err)
	}
	for _, ours := range parser.Apps()[len(parser.Apps())-1].AVP {
		for _, rule := range ours.Data.Rule {
			if _, err := parser.FindAVPWithVendor(gy, rule.AVP, 0); err != nil {
				t.Errorf("a member of %s: %v", ours.Name, err)
			}
		}
	}
	var check func(t *rapid.T, avp *diam.AVP)
	check = func(t *rapid.T, avp *diam.AVP) {
		switch data := avp.Data.(type) {
		case datatype.Unknown:
			t.Fatalf("AVP %d is not known", avp.Code)
		case *diam.GroupedAVP:
			for _, member := range data.AVP {
				check(t, member)
			}
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		want := congestiontest.Valid(false).Draw(t, "resources").Append(nil)
		avp, err := diam.DecodeAVP(want, gy, parser)
		if err != nil {
			t.Fatal(err)
		}
		check(t, avp)
		if got, err := avp.Serialize(); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("got %x, %v; want %x", got, err, want)
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, e := range examples {
		f.Add(fromHex(f, e.bytes), client.UDP(nil))
	}
	f.Add(congestiontest.Valid(true).Example(1).Append(nil), client6.Fragment(6, 1, 0, true, make([]byte, 24)))
	f.Fuzz(func(t *testing.T, avp, packet []byte) {
		resources, err := congestion.Parse(avp)
		if err != nil {
			return
		}
		encoded := resources.Append(nil)
		again, err := congestion.Parse(encoded)
		if err != nil || !bytes.Equal(again.Append(nil), encoded) {
			t.Fatalf("%x does not come back as it went: %v", encoded, err)
		}
		m, err := congestion.NewMatcher(resources, congestion.Options{Terminals: terminals})
		if err != nil {
			return
		}
		if verdict, err := m.Match(packet); err != nil && verdict.Rule != nil {
			t.Fatalf("a match in spite of %v", err)
		}
	})
}
