package diameterbridge_test

import (
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestOwnNameCountsAsNoHost(t *testing.T) {
	t.Parallel()
	o, hss := ocsdtest.Start(t), server(t, hss1)
	b, client := network(t, ocsdKey(o), hss)
	expect(t, client.Exchange(client.Request(rig.ToHost("DRA.example.net."))), wire.ResultSuccess, hss1)
	if hosts := hss.Requests()[0].All(wire.AVPDestinationHost); len(hosts) > 0 {
		t.Errorf("the server saw %q", hosts)
	}
	// A DOIC client applies a realm report only to requests that name no host.
	setReport(t, o, ocsv1.ReportType_REPORT_TYPE_REALM, rig.Realm, 100)
	b.awaitMetric(1, "reports_active")
	expect(t, client.Exchange(client.Request(rig.ToHost(self), speaksDOIC)), wire.ResultUnableToComply, self)
}

func TestTerminationAfterARefusalReachesItsServer(t *testing.T) {
	t.Parallel()
	const sessions = 400
	_, client := before(t, topology(keeper(t, hss1, hostReport(20)...), keeper(t, hss2, hostReport(20)...)), 2)
	refused := 0
	for i, opened := range ccrInitial.run(client, sessions) {
		if opened.Origin() == self {
			continue
		}
		next := client.Exchange(ccrUpdate.of(client, i, rig.ToHost(opened.Origin()))).Origin()
		if next == self {
			refused++
		}
		expect(t, client.Exchange(ccrTermination.of(client, i, rig.ToHost(next))), wire.ResultSuccess, opened.Origin())
	}
	if refused == 0 {
		t.Error("no update was refused")
	}
}

func TestOnlyAHighPercentageRefusesTerminations(t *testing.T) {
	t.Parallel()
	const sessions = 400
	for percent, want := range map[uint32]int{50: 0, 80: sessions * 80 / 100} {
		hss := server(t, hss1)
		_, client := network(t, "", hss)
		ccrInitial.run(client, sessions)
		hss.AnswerWith(hostReport(percent)...)
		if refused := count(ccrTermination.run(client, sessions), self); refused > want*11/10 || refused < want*9/10 {
			t.Errorf("%d%% refused %d of %d terminations", percent, refused, sessions)
		}
	}
}

func TestOwnNameLeadsToAServerOutsideTheRoutes(t *testing.T) {
	t.Parallel()
	outside := testnet.To(keeper(t, hss2))
	outside.Realm = ""
	_, client := before(t, testnet.Topology(mmes, testnet.To(keeper(t, hss1)), outside), 2)
	client.Exchange(ccrInitial.of(client, 0, rig.ToHost(hss2)))
	expect(t, client.Exchange(ccrTermination.of(client, 0, rig.ToHost(self))), wire.ResultSuccess, hss2)
}

func TestAgentIsToldTheServerInPlaceOfOurName(t *testing.T) {
	t.Parallel()
	agent, far := server(t, "agent.example.net"), base.Identity{Host: hss1, Realm: rig.Realm}
	agent.Handle(func(m rig.Message) rig.Message { return rig.Answer(far, m, wire.ResultSuccess) })
	_, client := before(t, testnet.Topology(mmes, testnet.To(agent).With("accept_reports: forwarded")), 1)
	client.Exchange(ccrInitial.of(client, 0))
	client.Exchange(ccrUpdate.of(client, 0))
	client.Exchange(ccrTermination.of(client, 0, rig.ToHost(self)))
	requests := agent.Requests()
	for i, want := range []string{"", "", hss1} {
		if got := requests[i].Text(wire.AVPDestinationHost); got != want {
			t.Errorf("request %d names %q, want %q", i, got, want)
		}
	}
}
