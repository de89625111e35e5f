package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	chargingServer = "ocs.example.net"
	ruleSetHead    = "name: video\nrealm: example.net\napplication: gy\nrules:\n"
)

// A charging network has a Credit-Control server, whose Gy route names the rule
// set video and whose Gx route names none.
type charging struct {
	*network
	server *rig.Peer
}

func newCharging(t *testing.T) charging {
	n := newNetwork(t)
	c := charging{n, n.server(chargingServer)}
	c.answerWith(wire.ResultSuccess)
	return c
}

func (c charging) answerWith(result uint32, avps ...[]byte) {
	c.server.Handle(func(request rig.Message) rig.Message {
		return c.server.Answer(request, result, avps...).With(wire.Find(request.Body(), wire.AVPCCRequestType))
	})
}

func (c charging) bridge(identity string) *rig.Bridge {
	c.t.Helper()
	c.Routes = fmt.Sprintf(`routes:
  - {realm: example.net, applications: [gy], peers: [%[1]s], rule_set: video}
  - {realm: example.net, applications: [gx], peers: [%[1]s]}
`, chargingServer)
	return c.Bridge(identity, testnet.To(c.server))
}

func (c charging) apply(rules string) {
	c.t.Helper()
	c.OCSD.Ctl("filter", "apply", "-f", rig.WriteFile(c.t, "video.yaml", ruleSetHead+rules))
	c.OCSD.AwaitCopies()
}

type flowsAndPackets struct{ Flows, Packets uint64 }

// awaitStats waits for exactly these totals, by rule, in ocsctl and the metrics.
func (c charging) awaitStats(want map[string]flowsAndPackets) {
	c.t.Helper()
	rig.Eventually(c.t, func() error {
		var stats struct {
			Counts []struct {
				Rule string
				flowsAndPackets
			}
		}
		rig.Check(c.t, json.Unmarshal([]byte(c.OCSD.Ctl("filter", "stats", "video", "-o", "json")), &stats))
		got := map[string]flowsAndPackets{}
		for _, count := range stats.Counts {
			got[count.Rule] = count.flowsAndPackets
		}
		if !maps.Equal(got, want) {
			return fmt.Errorf("the totals are %v, want %v", got, want)
		}
		return nil
	})
	for rule, count := range want {
		metric := func(name string) uint64 {
			return uint64(rig.Metric(c.t, c.OCSD.HTTP, name, `rule_set="video"`, fmt.Sprintf("rule=%q", rule)))
		}
		if got := (flowsAndPackets{metric("ocsd_fleet_filter_flows_total"), metric("ocsd_fleet_filter_packets_total")}); got != count {
			c.t.Errorf("the metrics of rule %q are %v, want %v", rule, got, count)
		}
	}
}

func (c client) creditControl(requestType uint32, avps ...[]byte) rig.Message {
	c.t.Helper()
	return c.Exchange(c.RequestOf(rig.Gy, wire.CmdCreditControl, rig.Uint32(wire.AVPCCRequestType, requestType), slices.Concat(avps...)))
}

func rulesIn(t *testing.T, answer rig.Message) congestion.Resources {
	t.Helper()
	avps := answer.All(wire.AVPQoSResources)
	if len(avps) != 1 {
		t.Fatalf("an answer with result %d has %d QoS-Resources, want one", answer.Result(), len(avps))
	}
	resources, err := congestion.Parse(avps[0])
	rig.Check(t, err)
	return resources
}

func expectNoRules(t *testing.T, what string, answer rig.Message) {
	t.Helper()
	if answer.Origin() != chargingServer || answer.All(wire.AVPQoSResources) != nil {
		t.Errorf("%s: got an answer of %s with %x, want the server's without QoS-Resources", what, answer.Origin(), answer.All(wire.AVPQoSResources))
	}
}

// qosOf returns a QoS-Resources AVP with one rule that has only a name.
func qosOf(id string, semantics congestion.Semantics) []byte {
	return congestion.Resources{Rules: []congestion.Rule{{Classifier: &congestion.Classifier{ID: id}, Semantics: &semantics}}}.Append(nil)
}

func congestionCounts(flows, packets uint64) []byte {
	return slices.Concat(rig.Uint64(wire.AVPFlowCount, flows), rig.Uint64(wire.AVPPacketCount, packets))
}

func videoPacket(sourcePort int, ecn congestion.ECN) []byte {
	flow := capturetest.NewFlow(fmt.Sprintf("10.0.0.1:%d", sourcePort), "192.0.2.7:443")
	flow.ECN = uint8(ecn)
	return flow.UDP(nil)
}

// RFC 7660 section 5.1: one classifier captures CE, and others count the flows
// that are capable of ECN.
func TestClassifiersCountFlowsByECN(t *testing.T) {
	c := newCharging(t)
	c.apply(`
  - {id: ce, precedence: 1, match: {ecn: ce}}
  - {id: ect0, precedence: 2, match: {ecn: ect0}}
  - {id: ect1, precedence: 3, match: {ecn: ect1}}
`)
	for _, identity := range []string{dra1, dra2} {
		gateway := c.client(c.bridge(identity))
		matcher, err := congestion.NewMatcher(rulesIn(t, gateway.creditControl(wire.CCInitial)), congestion.Options{})
		rig.Check(t, err)
		for port, marks := range map[int][]congestion.ECN{
			1001: {congestion.ECT0, congestion.ECT0, congestion.CE, congestion.CE},
			1002: {congestion.ECT0, congestion.ECT0, congestion.ECT0},
			1003: {congestion.ECT1},
			1004: {congestion.NotECT, congestion.NotECT},
		} {
			for _, mark := range marks {
				_, err := matcher.Match(videoPacket(port, mark))
				rig.Check(t, err)
			}
		}
		var delivered congestion.Resources
		for _, count := range matcher.Counts() {
			delivered.Rules = append(delivered.Rules, congestion.Rule{
				Classifier: count.Rule.Classifier, Semantics: new(congestion.Delivered), FlowCount: &count.Flows, PacketCount: &count.Packets,
			})
		}
		gateway.creditControl(wire.CCTermination, rig.ToHost(chargingServer), delivered.Append(nil))
	}
	c.awaitStats(map[string]flowsAndPackets{"ce": {2, 4}, "ect0": {4, 10}, "ect1": {2, 2}})
}

// RFC 7660 section 5.2, by the numbers of its figure 1.
func TestCreditControlWithCongestionInformation(t *testing.T) {
	c := newCharging(t)
	gateway := c.client(c.bridge(dra1))
	c.apply(`
  - id: streaming
    match: {protocol: udp, to: [{address: 192.0.2.0/24, ports: [443, 5000-5100]}]}
    action: permit
    on_congestion: {action: shape, parameters: {bandwidth: 1Mbit/s}}
`)

	// (2) and (3)
	const avpGrantedServiceUnit, avpCCTime = 431, 420
	granted := rig.Group(avpGrantedServiceUnit, rig.Uint32(avpCCTime, 600))
	c.answerWith(wire.ResultSuccess, granted)
	answer := gateway.creditControl(wire.CCInitial, qosOf("streaming", congestion.Desired))
	authorized := rulesIn(t, answer)
	if *authorized.Rules[0].Semantics != congestion.Authorized || !bytes.Contains(answer.Body(), granted) {
		t.Errorf("got the answer %x, want the granted units and rules that are QoS-Authorized", answer.Message)
	}
	matcher, err := congestion.NewMatcher(authorized, congestion.Options{})
	rig.Check(t, err)
	deliver := func(port int, mark congestion.ECN, want congestion.Action) congestion.Verdict {
		t.Helper()
		verdict, err := matcher.Match(videoPacket(port, mark))
		if rig.Check(t, err); verdict.Treatment.Action != want {
			t.Errorf("a packet of port %d with ECN %d gets action %d, want %d", port, mark, verdict.Treatment.Action, want)
		}
		return verdict
	}
	var reported congestion.Count
	report := func(requestType uint32) {
		t.Helper()
		now := matcher.Counts()[0]
		usage := slices.Concat(
			rig.Group(wire.AVPUsedServiceUnit, rig.Uint32(avpCCTime, 60)),
			congestionCounts(now.Flows-reported.Flows, now.Packets-reported.Packets),
			qosOf("streaming", congestion.Delivered))
		reported = now
		expectNoRules(t, "a later answer", gateway.creditControl(requestType, rig.ToHost(chargingServer), usage))
		if request := lastRequest(t, c.server); !bytes.Contains(request.Body(), usage) {
			t.Errorf("the server got %x, which lacks %x", request.Message, usage)
		}
	}

	// (4) to (6)
	deliver(1001, congestion.ECT0, congestion.Permit)
	deliver(1001, congestion.CE, congestion.Shape)
	deliver(1002, congestion.ECT0, congestion.Permit)
	if bandwidth := *deliver(1001, congestion.ECT0, congestion.Shape).Treatment.Parameters.Bandwidth; bandwidth != 125_000 {
		t.Errorf("a congested flow is shaped to %v bytes a second, want 125000", bandwidth)
	}

	// (7) and (8). The figure says Termination, but the text an interim event.
	report(wire.CCUpdate)
	c.awaitStats(map[string]flowsAndPackets{"streaming": {2, 4}})

	// (9) to (11)
	deliver(1002, congestion.ECT0, congestion.Permit)
	deliver(1003, congestion.ECT0, congestion.Permit)
	report(wire.CCTermination)
	c.awaitStats(map[string]flowsAndPackets{"streaming": {3, 6}})
}

func TestWhichAnswersGetRules(t *testing.T) {
	c := newCharging(t)
	bridge := c.bridge(dra1)
	gateway := c.client(bridge)
	expectNoRules(t, "before the set is stored", gateway.creditControl(wire.CCInitial))
	if missing := rig.Metric(t, bridge.HTTP, "ocsbridge_rule_set_answers_total", `result="missing"`); missing != 1 {
		t.Errorf("%v answers are counted as missing their rules, want 1", missing)
	}

	for _, id := range []string{"first", "second"} {
		c.apply("  - id: " + id)
		if got := rulesIn(t, gateway.creditControl(wire.CCInitial)).Rules[0].ID(); got != id {
			t.Errorf("got the rule %q, want %q", got, id)
		}
	}
	expectNoRules(t, "on a route without a rule set",
		gateway.Exchange(gateway.RequestOf(rig.Gx, wire.CmdCreditControl, rig.Uint32(wire.AVPCCRequestType, wire.CCInitial))))

	const creditLimitReached = 4012
	c.answerWith(creditLimitReached)
	expectNoRules(t, "a refusal", gateway.creditControl(wire.CCInitial))

	c.answerWith(wire.ResultSuccess, qosOf("the server's", congestion.Authorized))
	if got := rulesIn(t, gateway.creditControl(wire.CCInitial)).Rules[0].ID(); got != "the server's" {
		t.Errorf("got the rule %q, want the server's own", got)
	}

	c.answerWith(wire.ResultSuccess)
	c.OCSD.Kill()
	rulesIn(t, gateway.creditControl(wire.CCInitial))
	c.OCSD.Start()
	c.OCSD.Ctl("filter", "delete", "video")
	rig.Await(t, "answers without rules", func() bool { return gateway.creditControl(wire.CCInitial).All(wire.AVPQoSResources) == nil })
}

func TestWhatIsCounted(t *testing.T) {
	c := newCharging(t)
	c.apply("  - id: known\n  - id: idle\n")
	gateway := c.client(c.bridge(dra1))

	// 3GPP has AVPs of its own under the codes of the counts.
	thousand := wire.AVP(rig.Uint64(0, 1000)).Data()
	gateway.creditControl(wire.CCUpdate, vendorAVP(wire.AVPFlowCount, thousand), vendorAVP(wire.AVPPacketCount, thousand), qosOf("known", congestion.Delivered))
	gateway.Exchange(gateway.RequestOf(rig.Gx, wire.CmdCreditControl, congestionCounts(1000, 1000)))

	gateway.creditControl(wire.CCUpdate, congestionCounts(1, 10), qosOf("made up", congestion.Delivered))
	gateway.creditControl(wire.CCUpdate, congestionCounts(2, 20))
	gateway.creditControl(wire.CCUpdate, rig.Group(wire.AVPUsedServiceUnit, congestionCounts(4, 40)), qosOf("known", congestion.Delivered))
	c.awaitStats(map[string]flowsAndPackets{"": {3, 30}, "known": {4, 40}, "idle": {}})
}
