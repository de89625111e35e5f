package congestion_test

import (
	"math"
	"net/netip"
	"testing"

	"github.com/ocsd-project/ocsd/congestion"
)

func named(c congestion.Classifier) congestion.Rule {
	c.ID = "a"
	return congestion.Rule{Classifier: &c}
}

func to(s congestion.Spec) congestion.Classifier {
	return congestion.Classifier{To: []congestion.Spec{s}}
}

func TestValidate(t *testing.T) {
	type (
		classifier = congestion.Classifier
		spec       = congestion.Spec
		parameters = congestion.Parameters
	)
	between := func(start, end netip.Addr) congestion.Rule {
		return named(to(spec{AddressRanges: []congestion.AddressRange{{Start: start, End: end}}}))
	}
	shape := func(p parameters) congestion.Rule {
		return congestion.Rule{Action: new(congestion.Shape), Parameters: &p}
	}
	for _, c := range []struct {
		rule congestion.Rule
		want string
	}{
		{congestion.Rule{}, ""},
		{congestion.Rule{Classifier: &classifier{}}, "rule 1: Classifier-ID: is required"},
		{congestion.Rule{Action: new(congestion.Shape)}, "rule 1: Treatment-Action: shape needs parameters: a bandwidth or TMOD-1"},
		{congestion.Rule{Action: new(congestion.Action(4))}, "rule 1: Treatment-Action: the value 4 is not defined"},
		{congestion.Rule{Congestion: &congestion.Treatment{Action: congestion.Mark}}, "rule 1: Congestion-Treatment: mark needs parameters: a DSCP as PHB-Class"},
		{congestion.Rule{Action: new(congestion.Shape), Profile: &congestion.Profile{Vendor: 9}, Parameters: &parameters{Unknown: number(9000, 1)}}, ""},
		{shape(parameters{PHBClass: new(uint32(0))}), "rule 1: Treatment-Action: shape needs parameters: a bandwidth or TMOD-1"},
		{shape(parameters{Bandwidth: new(float32(math.NaN()))}), "rule 1: QoS-Parameters: the bandwidth must be above 0, not NaN"},
		{shape(parameters{TMOD1: &congestion.TrafficModel{TokenRate: 2, BucketDepth: 1, PeakRate: 1}}), "rule 1: QoS-Parameters: the peak rate must be at least the token rate"},
		{named(classifier{ECN: new(congestion.ECN(4))}), `rule "a": ECN-IP-Codepoint: the value 4 is not defined`},
		{named(classifier{DSCP: []uint8{1, 64}}), `rule "a": Diffserv-Code-Point: 64 is above 63`},
		{named(classifier{TCPFlags: &congestion.TCPFlags{}}), `rule "a": TCP-Flags: 0x0 is not a set of TCP flags`},
		{named(classifier{Protocol: new(uint8(6)), ICMPTypes: []congestion.ICMPType{{}}}), `rule "a": ICMP-Type: the protocol must be ICMP or ICMPv6`},
		{named(to(spec{PortRanges: []congestion.PortRange{{Start: 2, End: 1}}})), `rule "a": To-Spec: the port range 2-1 starts above its end`},
		{named(to(spec{Addresses: []netip.Addr{{}}})), `rule "a": To-Spec: an address is missing`},
		{named(to(spec{AddressMasks: []congestion.AddressMask{{Address: ip("192.0.2.0"), Width: 33}}})), `rule "a": To-Spec: the mask of 192.0.2.0/33 is wider than the address`},
		{between(ip("::1"), ip("::1")), `rule "a": To-Spec: the range ::1-::1 must start below its end`},
		{between(ip("192.0.2.1"), ip("::1")), `rule "a": To-Spec: the range 192.0.2.1-::1 mixes IPv4 and IPv6`},
		{between(netip.Addr{}, netip.Addr{}), `rule "a": To-Spec: an address is missing`},
		{between(netip.Addr{}, ip("::1")), ""},
	} {
		if got := text(rules(c.rule).Validate()); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
