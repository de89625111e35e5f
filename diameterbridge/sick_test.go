package diameterbridge_test

import (
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func failWith(s *rig.Peer, result uint32) {
	s.Handle(func(m rig.Message) rig.Message { return s.Answer(m, result) })
}

// driveUntil sends requests until the bridge has logged a text.
func (b *bridge) driveUntil(text string, send func()) {
	b.t.Helper()
	rig.Await(b.t, "a log line with "+text, func() bool {
		for range 5 {
			send()
		}
		return strings.Contains(b.log.String(), text)
	})
}

const isSick, isBack = `trickle" peer=` + hss1, `no longer taken out" peer=` + hss1

func TestFailingHopIsTakenOutAndBroughtBack(t *testing.T) {
	t.Parallel()
	for name, result := range map[string]uint32{"5012": wire.ResultUnableToComply, "3002": wire.ResultUnableToDeliver} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o, one, two := ocsdtest.Start(t), server(t, hss1), server(t, hss2)
			failWith(one, result)
			b, client := network(t, ocsdKey(o), one, two)
			send := func() { client.Exchange(client.Request()) }
			b.driveUntil(isSick, send)
			rig.Check(t, b.reload(topology(one, two)+ocsdKey(o)))
			if got := origins(client, 1000); got[hss2] <= 990 {
				t.Errorf("the answers came from %v", got)
			}
			expect(t, client.Exchange(client.Request(rig.ToHost(hss1))), result, hss1)
			b.awaitMetric(1, "ejections_total")
			fleet := ocsv1.NewFleetServiceClient(o.Dial())
			rig.Await(t, "the reason at ocsd", func() bool {
				nodes, err := fleet.ListNodes(t.Context(), &ocsv1.ListNodesRequest{})
				rig.Check(t, err)
				// The two servers have the same routes, and only one is sick on them.
				return strings.Contains(nodes.String(), "answers "+name) && strings.Count(nodes.String(), "sick_application_ids") == 1
			})

			one.AnswerWith()
			b.driveUntil(isBack, send)
			rig.Await(t, "an even share", func() bool { return origins(client, 100)[hss1] > 35 })
		})
	}
}

func TestFrozenHopIsTakenOutUntilItAnswersLate(t *testing.T) {
	t.Parallel()
	one, two, thaw := server(t, hss1), server(t, hss2), make(chan struct{})
	one.Handle(func(m rig.Message) rig.Message {
		select {
		case <-thaw:
		case <-t.Context().Done():
		}
		return one.Answer(m, wire.ResultSuccess)
	})
	b, client := network(t, "request_timeout: 500ms\n", one, two)
	send := func() { client.Send(client.Request().Message) }
	b.driveUntil(isSick+` reason="does not answer on s6a for example.net"`, send)
	if got := origins(client, 100); got[hss2] <= 95 {
		t.Errorf("the answers came from %v", got)
	}
	close(thaw)
	b.driveUntil(isBack, send)
}

func TestSickHopServesOnceItIsTheLast(t *testing.T) {
	t.Parallel()
	one, two := server(t, hss1), server(t, hss2)
	failWith(one, wire.ResultUnableToComply)
	b, client := before(t, withStandby(one, two)+"protection: off\n", 2)
	b.driveUntil(isSick, func() { client.Exchange(client.Request()) })
	rig.Check(t, b.reload(topology(one)+"protection: off\n"))
	if got := origins(client, 20); got[hss1] != 20 {
		t.Errorf("the answers came from %v", got)
	}
}

func TestEmergencyIsNeverATrial(t *testing.T) {
	t.Parallel()
	one, two := server(t, hss1), server(t, hss2)
	failWith(one, wire.ResultUnableToComply)
	b, client := network(t, "protection: off\n", one, two)
	session, sos := 0, rig.Text(wire.AVPCalledStationID, "sos")
	open := func(avps ...[]byte) rig.Message {
		session++
		return client.Exchange(ccrInitial.of(client, session, avps...))
	}
	b.driveUntil(isSick, func() { open() })
	// Ordinary requests show when trials are due, and each follows many emergencies.
	rig.Await(t, "a trial", func() bool {
		for range 100 {
			expect(t, open(sos), wire.ResultSuccess, hss2)
		}
		for range 10 {
			if open().Origin() == hss1 {
				return true
			}
		}
		return false
	})
}

func TestSickServerKeepsItsSessions(t *testing.T) {
	t.Parallel()
	one, two := keeper(t, hss1), keeper(t, hss2)
	b, client := before(t, topology(one, two)+"protection: off\n", 2)
	opened := ccrInitial.run(client, 20)
	one.Handle(func(m rig.Message) rig.Message {
		if len(m.All(avpOpens)) > 0 {
			return one.Answer(m, wire.ResultUnableToComply)
		}
		return one.Answer(m, wire.ResultSuccess)
	})
	session := len(opened)
	b.driveUntil(isSick, func() {
		session++
		client.Exchange(ccrInitial.of(client, session))
	})
	expectSameServers(t, opened, ccrUpdate.run(client, len(opened)))
}

func TestSessionGoesRoundASickAgent(t *testing.T) {
	t.Parallel()
	const pcrf, forwards = "pcrf.example.net", "accept_reports: forwarded"
	one, two := server(t, hss1), server(t, hss2)
	for _, agent := range []*rig.Peer{one, two} {
		agent.Handle(func(m rig.Message) rig.Message {
			return rig.Answer(base.Identity{Host: pcrf, Realm: rig.Realm}, m, wire.ResultSuccess)
		})
	}
	b, client := before(t, testnet.Topology(mmes, testnet.To(one).With(forwards), testnet.To(two).With(forwards).OnStandby()), 2)
	ccrInitial.run(client, 1)
	failWith(one, wire.ResultUnableToDeliver)
	b.driveUntil(isSick, func() { ccrUpdate.run(client, 1) })
	if host := two.Requests()[0].Text(wire.AVPDestinationHost); host != pcrf {
		t.Errorf("the other agent was asked for %q", host)
	}
	expect(t, ccrTermination.run(client, 1)[0], wire.ResultSuccess, pcrf)
}
