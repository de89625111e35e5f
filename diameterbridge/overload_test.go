package diameterbridge_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

var (
	speaksDOIC = rig.Features{Vector: rig.FeatureLoss}.AVP()
	fullStop   = rig.Report{Type: rig.HostReport, Sequence: 1, Validity: 3600, Amount: 100}
)

func overloadAVPs(m rig.Message) int {
	return len(m.All(rig.AVPSupportedFeatures, rig.AVPReport, rig.AVPLoad))
}

func ocsdKey(o *ocsdtest.OCSD) string { return "ocsd: {endpoints: " + o.Address + "}\n" }

func setReport(t *testing.T, o *ocsdtest.OCSD, kind ocsv1.ReportType, name string, reduction uint32) {
	t.Helper()
	_, err := o.Operator().SetReport(t.Context(), &ocsv1.SetReportRequest{
		Key:       &ocsv1.Key{Type: kind, ApplicationId: rig.S6a, Name: name},
		Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: reduction},
	})
	rig.Check(t, err)
}

func TestServersReportIsForwardedOrEnforced(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	hss.AnswerWith(speaksDOIC, fullStop.AVP())
	b, client := network(t, "", hss)
	if answer := client.Exchange(client.Request(speaksDOIC, rig.ToHost(hss1))); !bytes.Contains(answer.Message, fullStop.AVP()) {
		t.Errorf("a DOIC client got %+v", answer.Reports())
	}
	answer := client.Exchange(client.Request(rig.ToHost(hss1)))
	expect(t, answer, wire.ResultUnableToComply, self)
	if overloadAVPs(answer) > 0 || !strings.Contains(answer.Text(wire.AVPErrorMessage), hss1) {
		t.Errorf("a legacy client got %q", answer.Message)
	}
	b.awaitMetric(1, "requests_refused_total", reason("throttled"))
	b.awaitMetric(1, "reports_active", `source="server"`)
}

func TestTrustFollowsReloads(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	hss.AnswerWith(speaksDOIC, fullStop.AVP())
	b := start(t, testnet.Topology(mmes, testnet.To(hss).With("accept_reports: none")))
	b.awaitMetric(1, "links_open")
	client := b.connect(mme)
	if reports := client.Exchange(client.Request(speaksDOIC)).Reports(); len(reports) > 0 {
		t.Errorf("an untrusted report was forwarded: %+v", reports)
	}
	expect(t, client.Exchange(client.Request()), wire.ResultSuccess, hss1)
	b.awaitMetric(2, "reports_ignored_total", reason("untrusted"))

	rig.Check(t, b.reload(testnet.Topology(mmes.With("send_reports: false"), testnet.To(hss))))
	if answer := client.Exchange(client.Request(speaksDOIC, rig.ToHost(hss1))); overloadAVPs(answer) > 0 {
		t.Errorf("send_reports is off, and the client got %x", answer.Message)
	}
	expect(t, client.Exchange(client.Request(speaksDOIC, rig.ToHost(hss1))), wire.ResultUnableToComply, self)
}

func TestReportCountsOnlyInTheAnswerToAPendingRequest(t *testing.T) {
	t.Parallel()
	b, client, first, second := pair(t, patient)
	client.send(client.Request(fullStop.AVP()))
	request := first.receive(ulr)
	if len(request.Reports()) > 0 {
		t.Error("a report in a request was forwarded")
	}
	second.send(first.Answer(request, wire.ResultSuccess, speaksDOIC, fullStop.AVP())) // on the wrong link
	first.succeed(request)
	first.succeed(request, speaksDOIC, fullStop.AVP()) // once too often
	b.awaitMetric(3, "reports_ignored_total", reason("unsolicited"))
	b.awaitMetric(0, "reports_active")
}

func TestAgentMayReportOnlyOnRealmsThatItIsRoutedFor(t *testing.T) {
	t.Parallel()
	agent := server(t, "dra2.example.net")
	b := start(t, testnet.Topology(mmes, testnet.To(agent).With("accept_reports: forwarded")))
	b.awaitMetric(1, "links_open")
	client := b.connect(mme)
	for realm, want := range map[string]int{"elsewhere.net": 0, rig.Realm: 1} {
		far := rig.NewPeer(t, "far."+realm).Identity
		far.Realm = realm
		agent.Handle(func(m rig.Message) rig.Message {
			return rig.Answer(far, m, wire.ResultSuccess, speaksDOIC, fullStop.AVP())
		})
		if got := client.Exchange(client.Request(speaksDOIC)).Reports(); len(got) != want {
			t.Errorf("of %s the client got %+v", realm, got)
		}
	}
}

func TestBridgeTellsItsOwnLoad(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	hss.AnswerWith(rig.Load{Type: rig.PeerLoad, Source: hss1}.AVP())
	_, client := network(t, "", hss)
	rig.Eventually(t, func() error {
		if loads := client.Exchange(client.Request(speaksDOIC)).Loads(); len(loads) != 1 || loads[0].Source != self || loads[0].Type != rig.PeerLoad || loads[0].Value == 0 {
			return fmt.Errorf("the client got %+v", loads)
		}
		return nil
	})
}

func TestWithOCSD(t *testing.T) {
	t.Parallel()
	o, hss := ocsdtest.Start(t), server(t, hss1)
	b, client := network(t, "    applications: [s6a, gy]\n    rule_set: video\n"+ocsdKey(o), hss)
	fleet := ocsv1.NewFleetServiceClient(o.Dial())

	t.Run("links", func(t *testing.T) {
		want := &ocsv1.Link{Peer: hss1, Realm: rig.Realm, Address: hss.URL, State: "open",
			Routes: []*ocsv1.Route{{Realm: rig.Realm, ApplicationIds: []uint32{rig.S6a, rig.Gy}, Weight: 1}}}
		rig.Eventually(t, func() error {
			list, err := fleet.ListNodes(t.Context(), &ocsv1.ListNodesRequest{})
			nodes := list.GetNodes()
			if len(nodes) != 1 || len(nodes[0].GetPeers()) != 2 {
				return fmt.Errorf("ocsd has %v (%w)", list, err)
			}
			got := nodes[0].GetPeers()[1].GetLink()
			if want.SinceTime = got.GetSinceTime(); !proto.Equal(got, want) || time.Since(got.GetSinceTime().AsTime()) > time.Hour {
				return fmt.Errorf("ocsd has the link %v", got)
			}
			return nil
		})
	})

	t.Run("rule set", func(t *testing.T) {
		initial := rig.Uint32(wire.AVPCCRequestType, wire.CCInitial)
		hss.AnswerWith(initial)
		client.Exchange(client.RequestOf(rig.Gy, wire.CmdCreditControl, initial))
		b.awaitMetric(1, "rule_set_answers_total", `result="missing"`)

		rules := func(id string) []byte {
			return congestion.Resources{Rules: []congestion.Rule{{Classifier: &congestion.Classifier{ID: id}}}}.Append(nil)
		}
		_, err := o.Operator().SetRuleSet(t.Context(), &ocsv1.SetRuleSetRequest{
			RuleSet: &ocsv1.RuleSet{Name: "video", Realm: rig.Realm, ApplicationId: rig.Gy, QosResources: rules("a")},
		})
		rig.Check(t, err)
		rig.Await(t, "an answer with the rules", func() bool {
			return bytes.HasSuffix(client.Exchange(client.RequestOf(rig.Gy, wire.CmdCreditControl, initial)).Message, rules("a"))
		})
		if got := client.Exchange(client.RequestOf(rig.S6a, wire.CmdCreditControl, initial)).All(wire.AVPQoSResources); len(got) > 0 {
			t.Error("another application got the rules")
		}

		client.Exchange(client.RequestOf(rig.Gy, wire.CmdCreditControl, rig.ToHost(hss1), rules("a"), rig.Uint64(wire.AVPFlowCount, 3)))
		client.Exchange(client.RequestOf(rig.Gy, wire.CmdCreditControl, rules("invented"), rig.Uint64(wire.AVPFlowCount, 4)))
		rig.Eventually(t, func() error {
			list, err := fleet.ListFilterCounts(t.Context(), &ocsv1.ListFilterCountsRequest{})
			flows := map[string]uint64{}
			for _, count := range list.GetCounts() {
				flows[count.GetRule()] = count.GetFlows()
			}
			if len(flows) != 2 || flows["a"] != 3 || flows[""] != 4 {
				return fmt.Errorf("ocsd has %v (%w)", list, err)
			}
			return nil
		})
	})

	t.Run("peer report", func(t *testing.T) {
		setReport(t, o, ocsv1.ReportType_REPORT_TYPE_PEER, self, 100)
		b.awaitMetric(1, "reports_active", `source="ocsd"`)
		expect(t, client.Exchange(client.Request()), wire.ResultTooBusy, self)
		answer := client.Exchange(client.Request(rig.Features{Vector: rig.FeatureLoss | rig.FeaturePeer, Source: mme}.AVP()))
		if report, _ := answer.Report(rig.PeerReport); report.Amount != 100 || report.Source != self {
			t.Errorf("the client got %+v", answer.Reports())
		}
	})
}

func TestPriorityRulesDecideWhatIsShed(t *testing.T) {
	t.Parallel()
	const air, each = wire.CmdAuthenticationInformation, 300
	hss, some := server(t, hss1), fullStop
	some.Amount = 30
	hss.AnswerWith(speaksDOIC, some.AVP())
	// Without the rule an AIR, which begins a session, would go first.
	_, client := network(t, "protection: off\npriorities: [{application: s6a, command: 318, priority: 2}]\n", hss)
	shed := map[uint32]int{}
	for i := range 2 * each {
		for _, command := range []uint32{air, ulr} {
			// The first half lets the bridge learn the mix.
			if client.Exchange(client.RequestOf(rig.S6a, command)).Origin() == self && i >= each {
				shed[command]++
			}
		}
	}
	if shed[air] > each/20 || shed[ulr] < each*4/10 {
		t.Errorf("of %d each, %d AIR and %d ULR were shed; want none and 60%%", each, shed[air], shed[ulr])
	}
}

func TestLoadScalesWeights(t *testing.T) {
	t.Parallel()
	one, two := server(t, hss1), server(t, hss2)
	one.AnswerWith(rig.Load{Value: 10000, Source: hss1}.AVP())
	two.AnswerWith(rig.Load{Value: 60000, Source: hss2}.AVP())
	_, client := network(t, "    weights: {"+hss1+": 2}\nprotection: off\n", one, two)
	if got := origins(client, 1000); got[hss2] < 670 || got[hss2] > 830 { // 6 sigma
		t.Errorf("the shares are %v, want 250 and 750", got)
	}
}
