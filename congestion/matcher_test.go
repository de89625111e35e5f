package congestion_test

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/capture/packet"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
)

var (
	terminals = []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
	client    = capturetest.NewFlow("10.0.0.1:40000", "192.0.2.7:443")
	client6   = capturetest.NewFlow("[2001:db8::1]:40000", "[2001:db8:1::7]:443")
)

func marked(f *capturetest.Flow, ecn congestion.ECN, dscp uint8) *capturetest.Flow {
	return &capturetest.Flow{From: f.From, To: f.To, ECN: uint8(ecn), DSCP: dscp}
}

func newMatcher(t rapid.TB, options congestion.Options, list ...congestion.Rule) *congestion.Matcher {
	t.Helper()
	m, err := congestion.NewMatcher(rules(list...), options)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func mustMatch(t rapid.TB, m *congestion.Matcher, ip []byte) congestion.Verdict {
	t.Helper()
	verdict, err := m.Match(ip)
	if err != nil {
		t.Fatal(err)
	}
	return verdict
}

func TestConditions(t *testing.T) {
	dontFragment := client.UDP(nil)
	dontFragment[6] |= 0x40
	packets := map[string][]byte{
		"up":       dontFragment,
		"down":     marked(client.Reverse(), congestion.ECT0, 46).UDP(nil),
		"stranger": capturetest.NewFlow("198.51.100.1:443", "192.0.2.8:5100").UDP(nil),
		"syn":      marked(client, congestion.ECT1, 0).TCP(0x02, 0, 0, nil, nil),
		"synack6":  marked(client6, congestion.CE, 34).TCP(0x12, 0, 0, nil, nil),
		"first6":   client6.Fragment(packet.UDP, 1, 0, true, client6.UDP(nil)[40:]),
		"ping":     client.IP(packet.ICMP, []byte{8, 0}),
		"noroute":  client.IP(packet.ICMP, []byte{3, 1}),
		"expired6": client6.IP(packet.ICMPv6, []byte{3, 0}),
	}
	type (
		classifier = congestion.Classifier
		spec       = congestion.Spec
	)
	https := []spec{{Ports: []uint16{443}}}
	mask := func(address string, width uint8) []congestion.AddressMask {
		return []congestion.AddressMask{{Address: ip(address), Width: width}}
	}
	icmp := func(types ...congestion.ICMPType) classifier { return classifier{ICMPTypes: types} }
	for name, c := range map[string]struct {
		classifier classifier
		want       string
	}{
		"protocol":          {classifier{Protocol: new(uint8(packet.TCP))}, "syn synack6"},
		"ECT(1)":            {classifier{ECN: new(congestion.ECT1)}, "syn"},
		"ECT(0)":            {classifier{ECN: new(congestion.ECT0)}, "down"},
		"CE":                {classifier{ECN: new(congestion.CE)}, "synack6"},
		"DSCP":              {classifier{DSCP: []uint8{34, 46}}, "down synack6"},
		"DF":                {classifier{Fragment: new(congestion.DontFragment)}, "up"},
		"MF":                {classifier{Fragment: new(congestion.MoreFragments)}, "first6"},
		"address":           {to(spec{Addresses: []netip.Addr{ip("192.0.2.8"), ip("10.0.0.1")}}), "down noroute ping stranger syn up"},
		"mask":              {to(spec{AddressMasks: mask("2001:db8:1::", 48)}), "expired6 first6 synack6"},
		"mask's host bits":  {to(spec{AddressMasks: mask("192.0.2.9", 29)}), "stranger"},
		"range":             {to(spec{AddressRanges: []congestion.AddressRange{{Start: ip("10.0.0.0"), End: ip("10.0.0.1")}}}), "down noroute ping syn up"},
		"open range":        {to(spec{AddressRanges: []congestion.AddressRange{{Start: ip("192.0.2.8")}}}), "stranger"},
		"assigned":          {to(spec{AssignedAddress: true}), "down noroute ping syn up"},
		"port":              {classifier{To: https}, "down first6 stranger syn synack6 up"},
		"source port":       {classifier{From: https}, "down first6 stranger syn synack6 up"},
		"no direction":      {classifier{From: []spec{{AssignedAddress: true}}, To: https}, "down syn up"},
		"both ends at one":  {classifier{From: https, To: https}, ""},
		"port range":        {to(spec{PortRanges: []congestion.PortRange{{Start: 5100, End: 39999}}}), "stranger"},
		"address and port":  {to(spec{AddressMasks: mask("192.0.2.0", 24), Ports: []uint16{443}}), "down syn up"},
		"negated, not port": {to(spec{AddressMasks: mask("192.0.2.0", 24), Ports: []uint16{443}, Negated: true}), "first6 stranger synack6"},
		"any spec":          {classifier{To: []spec{{Ports: []uint16{5100}}, {AssignedAddress: true}}}, "down noroute ping stranger syn up"},
		"in":                {classifier{Direction: new(congestion.In)}, "noroute ping syn up"},
		"out":               {classifier{Direction: new(congestion.Out), From: https}, "down"},
		"both":              {classifier{Direction: new(congestion.Both), To: https}, "down syn up"},
		"flags set":         {classifier{TCPFlags: &congestion.TCPFlags{Flags: 0x12}}, "synack6"},
		"flags clear":       {classifier{TCPFlags: &congestion.TCPFlags{Flags: 0x11, Negated: true}}, "syn"},
		"ICMP type":         {icmp(congestion.ICMPType{Type: 3}), "noroute"},
		"ICMP types":        {icmp(congestion.ICMPType{Type: 3, Codes: []uint8{2}}, congestion.ICMPType{Type: 8}), "ping"},
		"other ICMP codes":  {icmp(congestion.ICMPType{Type: 3, Codes: []uint8{2}, Negated: true}), "noroute"},
		"other ICMP types":  {icmp(congestion.ICMPType{Type: 3, Negated: true}, congestion.ICMPType{Type: 0, Negated: true}), "ping"},
		"ICMPv6":            {classifier{Protocol: new(uint8(packet.ICMPv6)), ICMPTypes: []congestion.ICMPType{{Type: 3}}}, "expired6"},
	} {
		m := newMatcher(t, congestion.Options{Terminals: terminals}, named(c.classifier))
		var got []string
		for name, ip := range packets {
			if mustMatch(t, m, ip).Rule != nil {
				got = append(got, name)
			}
		}
		if slices.Sort(got); strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %v, want %s", name, got, c.want)
		}
	}
}

func TestPrecedence(t *testing.T) {
	rule := func(id string, precedence *uint32) congestion.Rule {
		return congestion.Rule{Precedence: precedence, Classifier: &congestion.Classifier{ID: id}}
	}
	m := newMatcher(t, congestion.Options{},
		rule("e", nil), rule("d", new(uint32(1<<32-1))), rule("b", new(uint32(5))), rule("f", nil), rule("c", new(uint32(5))), rule("a", new(uint32(0))))
	mustMatch(t, m, client.UDP(nil))
	var got string
	for _, c := range m.Counts() {
		got += fmt.Sprint(c.Rule.ID(), c.Packets)
	}
	if want := "a1b0c0d0e0f0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestCongestionTreatmentFollowsTheFlow(t *testing.T) {
	rule := named(congestion.Classifier{ECN: new(congestion.ECT0)})
	rule.Action, rule.Congestion = new(congestion.Permit), &congestion.Treatment{Action: congestion.Drop}
	m := newMatcher(t, congestion.Options{}, rule)
	capable := marked(client, congestion.ECT0, 0)
	expect := func(f *capturetest.Flow, want congestion.Action) {
		t.Helper()
		if v := mustMatch(t, m, f.UDP(nil)); v.Treatment.Action != want || v.Congested != (want == congestion.Drop) {
			t.Errorf("got %+v with %+v, want action %d", v, v.Treatment, want)
		}
	}
	expect(capable, congestion.Permit)
	if v := mustMatch(t, m, marked(client, congestion.CE, 0).UDP(nil)); v != (congestion.Verdict{Congested: true}) {
		t.Errorf("a marked packet without a rule: got %+v", v)
	}
	expect(capable, congestion.Drop)
	expect(marked(client.Reverse(), congestion.ECT0, 0), congestion.Permit)
}

func TestFragmentsFollowTheFirst(t *testing.T) {
	for _, f := range []*capturetest.Flow{client, client6} {
		m := newMatcher(t, congestion.Options{}, named(to(congestion.Spec{Ports: []uint16{443}})), congestion.Rule{})
		later := f.Fragment(packet.UDP, 7, 8, false, make([]byte, 8))
		const want = `rule "a": Port: cannot be evaluated`
		if v, err := m.Match(later); v.Rule != nil || !strings.HasPrefix(text(err), want) {
			t.Errorf("before the first: got %+v, %v", v, err)
		}
		mustMatch(t, m, f.Fragment(packet.UDP, 7, 0, true, client.UDP(nil)[20:]))
		mustMatch(t, m, later)
		if c := m.Counts(); c[0].Flows != 1 || c[0].Packets != 2 || c[1].Packets != 0 {
			t.Errorf("got %+v", c)
		}
	}
}

func TestPacketCutShort(t *testing.T) {
	syn := client.TCP(0x02, 0, 0, nil, nil)[:30]
	flags := congestion.Classifier{TCPFlags: &congestion.TCPFlags{Flags: 0x10, Negated: true}}
	if _, err := newMatcher(t, congestion.Options{}, named(flags)).Match(syn); !strings.Contains(text(err), "TCP-Flags: cannot be evaluated") {
		t.Errorf("got %v", err)
	}
	flags.To = []congestion.Spec{{Ports: []uint16{80}}}
	m := newMatcher(t, congestion.Options{}, named(flags))
	if v := mustMatch(t, m, syn); v.Rule != nil {
		t.Error("matched a packet that its port rules out")
	}
	if _, err := m.Match(syn[:19]); err == nil {
		t.Error("took half an IP header")
	}
}

func TestConditionsThatCannotBeEvaluated(t *testing.T) {
	https := []congestion.Spec{{Ports: []uint16{443}}}
	server := []congestion.Spec{{Addresses: []netip.Addr{ip("192.0.2.7")}}}
	for _, c := range []struct {
		rule congestion.Rule
		want string // the member, or "" for none
	}{
		{named(to(congestion.Spec{Unknown: wire.AppendData(nil, 524, 0, "abcdef")})), "MAC-Address"},
		{named(to(congestion.Spec{PortRanges: []congestion.PortRange{{Unknown: number(9000, 0)}}})), "AVP 9000"},
		{named(congestion.Classifier{Unknown: nest([]uint32{540})}), "TCP-Option"},
		{named(congestion.Classifier{Unknown: fromHex(t, "00000274 80 000010 000028af 00000003")}), "AVP 628 of vendor 10415"},
		{congestion.Rule{Unknown: wire.AppendData(nil, wire.AVPTimeOfDayCondition, 0, "")}, "Time-Of-Day-Condition"},
		{congestion.Rule{Unknown: nest([]uint32{9000})}, "AVP 9000"},
		{congestion.Rule{Unknown: number(9000, 0)}, ""},
		{named(to(congestion.Spec{AssignedAddress: true})), "Use-Assigned-Address"},
		{named(congestion.Classifier{Direction: new(congestion.In)}), "Direction"},
		{named(congestion.Classifier{Direction: new(congestion.Both), To: https}), "Direction"},
		{named(congestion.Classifier{Direction: new(congestion.Both)}), ""},
		{named(congestion.Classifier{Direction: new(congestion.Out), From: server}), ""},
	} {
		_, err := congestion.NewMatcher(rules(c.rule), congestion.Options{})
		if e, _ := errors.AsType[*congestion.RuleError](err); (err == nil) != (c.want == "") || err != nil && e.Member != c.want {
			t.Errorf("got %v, want an error about %q", err, c.want)
		}
	}
}

// The counts are compared with those of plain sets over the whole traffic.
func TestCounts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const ports = 8
		room := rapid.IntRange(1, 2*ports).Draw(t, "room")
		m := newMatcher(t, congestion.Options{MaxFlows: room},
			congestion.Rule{Classifier: &congestion.Classifier{ID: "0", DSCP: []uint8{0}}},
			congestion.Rule{Classifier: &congestion.Classifier{ID: "1", DSCP: []uint8{1}}})
		var (
			want      [3]congestion.Count // by DSCP; the last has no rule
			flows     [3][ports]bool
			congested [ports]bool
		)
		for range rapid.IntRange(0, 60).Draw(t, "packets") {
			port, dscp, ecn := rapid.Uint16Range(0, ports-1).Draw(t, "port"), rapid.Uint8Range(0, 2).Draw(t, "dscp"), rapid.Uint8Range(0, 3).Draw(t, "ecn")
			f := capturetest.Flow{From: netip.AddrPortFrom(client.From.Addr(), port), To: client.To, DSCP: dscp, ECN: ecn}
			mustMatch(t, m, f.UDP(nil))
			flows[dscp][port] = true
			want[dscp].Packets++
			if ecn == 3 {
				congested[port] = true
				want[dscp].CongestedPackets++
			}
		}
		for i, got := range m.Counts() {
			for port, seen := range flows[i] {
				if seen {
					want[i].Flows++
				}
				if seen && congested[port] {
					want[i].CongestedFlows++
				}
			}
			got.Rule = nil
			if room < ports && got.Flows >= want[i].Flows && got.Flows <= want[i].Flows+m.Forgotten() {
				got.Flows, got.CongestedFlows = want[i].Flows, want[i].CongestedFlows
			}
			if got != want[i] {
				t.Fatalf("rule %d: got %+v, want %+v", i, got, want[i])
			}
		}
	})
}

func TestIdleFlowsAreForgotten(t *testing.T) {
	m := newMatcher(t, congestion.Options{MaxFlows: 10}, congestion.Rule{})
	for port := range uint16(100) {
		mustMatch(t, m, marked(client6, congestion.ECN(3*(1-min(port, 1))), 0).UDP(nil))
		mustMatch(t, m, (&capturetest.Flow{From: netip.AddrPortFrom(client.From.Addr(), port), To: client.To}).UDP(nil))
	}
	if !mustMatch(t, m, client6.UDP(nil)).Congested || m.Forgotten() != 91 || m.Counts()[0].Flows != 101 {
		t.Errorf("forgot %d, or the busy flow: %+v", m.Forgotten(), m.Counts())
	}
}

func BenchmarkMatch(b *testing.B) {
	var list []congestion.Rule
	for port := range uint16(10) {
		c := to(congestion.Spec{Ports: []uint16{434 + port}})
		c.ID = fmt.Sprint(port)
		list = append(list, congestion.Rule{Classifier: &c})
	}
	m, ip := newMatcher(b, congestion.Options{}, list...), client.UDP(nil)
	b.ReportAllocs()
	for b.Loop() {
		if verdict, _ := m.Match(ip); verdict.Rule != &list[9] {
			b.Fatal("the last rule did not match")
		}
	}
}
