package diameterbridge_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// A step is one kind of request of a session.
type step struct {
	application, command uint32
	avp                  []byte
}

// avpOpens marks a session's first request for a keeper. The bridge does not know it.
const avpOpens = 60000

var (
	opens = rig.Uint32(avpOpens, 1)

	ccrInitial     = step{rig.Gx, 272, slices.Concat(rig.Uint32(416, 1), opens)}
	ccrUpdate      = step{rig.Gx, 272, rig.Uint32(416, 2)}
	ccrTermination = step{rig.Gx, 272, rig.Uint32(416, 3)}

	sessionKinds = map[string][]step{
		"Gx":  {ccrInitial, ccrUpdate, ccrTermination},
		"Gy":  {{4, 272, ccrInitial.avp}, {4, 272, ccrUpdate.avp}, {4, 272, ccrTermination.avp}},
		"Rf":  {{3, 271, slices.Concat(rig.Uint32(480, 2), opens)}, {3, 271, rig.Uint32(480, 3)}, {3, 271, rig.Uint32(480, 4)}},
		"Rx":  {{16777236, 265, opens}, {16777236, 265, nil}, {16777236, 275, nil}},
		"Sy":  {{16777302, 8388635, opens}, {16777302, 8388635, nil}, {16777302, 275, nil}},
		"EAP": {{16777264, 268, opens}, {16777264, 268, nil}, {16777264, 268, nil}},
	}
)

func (s step) of(client *rig.Peer, session int, avps ...[]byte) rig.Message {
	return client.RequestOf(s.application, s.command, s.avp).Without(wire.AVPSessionID).
		With(rig.Text(wire.AVPSessionID, fmt.Sprintf("%s;7;%d", mme, session))).With(avps...)
}

// run sends the step for each of so many sessions, and returns the answers.
func (s step) run(client *rig.Peer, sessions int) (answers []rig.Message) {
	for i := range sessions {
		answers = append(answers, client.Exchange(s.of(client, i)))
	}
	return answers
}

// keeper is a server that answers 5002 for a session that it did not open.
func keeper(t *testing.T, name string, avps ...[]byte) *rig.Peer {
	s := rig.NewPeer(t, name)
	s.Applications = []uint32{3, rig.Gy, rig.Gx, 16777236, 16777264, 16777302}
	var sessions sync.Map
	s.Handle(func(m rig.Message) rig.Message {
		id := fmt.Sprint(m.Application(), m.Text(wire.AVPSessionID))
		if len(m.All(avpOpens)) > 0 {
			sessions.Store(id, true)
		}
		if _, known := sessions.Load(id); !known {
			return s.Answer(m, wire.ResultUnknownSessionID, avps...)
		}
		return s.Answer(m, wire.ResultSuccess, avps...)
	})
	return s.Listen()
}

func before(t *testing.T, yaml string, links float64) (*bridge, *rig.Peer) {
	b := start(t, yaml)
	b.awaitMetric(links, "links_open")
	return b, b.connect(mme)
}

func hostReport(percent uint32) [][]byte {
	return [][]byte{speaksDOIC, rig.Report{Type: rig.HostReport, Sequence: 1, Validity: 3600, Amount: percent}.AVP()}
}

func count(answers []rig.Message, origin string) (n int) {
	for _, answer := range answers {
		if answer.Origin() == origin {
			n++
		}
	}
	return n
}

func expectSameServers(t *testing.T, opened, answers []rig.Message) {
	t.Helper()
	for i := range opened {
		expect(t, answers[i], wire.ResultSuccess, opened[i].Origin())
	}
}

func TestSessionStaysWithItsServerThroughAnyBridge(t *testing.T) {
	t.Parallel()
	const sessions = 100
	one, two := keeper(t, hss1), keeper(t, hss2)
	first, near := before(t, topology(one, two), 2)
	second, far := before(t, topology(two, one), 2)
	for name, steps := range sessionKinds {
		opened := steps[0].run(near, sessions)
		if n := count(opened, hss1); n < 35 || n > 65 {
			t.Errorf("%s: %d of %d sessions are at one of two servers", name, n, sessions)
		}
		for _, client := range []*rig.Peer{near, far} {
			expectSameServers(t, opened, steps[1].run(client, sessions))
		}
		expectSameServers(t, opened, steps[2].run(far, sessions))
	}
	if retried := first.metric("requests_retried_total") + second.metric("requests_retried_total"); retried > 0 {
		t.Errorf("%.0f requests went to the wrong server first", retried)
	}
}

func TestOnlyNewSessionsAreDiverted(t *testing.T) {
	t.Parallel()
	const sessions = 200
	for name, steps := range sessionKinds {
		b, client := before(t, withStandby(keeper(t, hss1, hostReport(50)...), keeper(t, hss2)), 2)
		opened := steps[0].run(client, sessions)
		if n := count(opened, hss2); n < 80 || n > 120 {
			t.Errorf("%s: %d of %d new sessions were diverted", name, n, sessions)
		}
		for i, answer := range steps[1].run(client, sessions) {
			if answer.Origin() != self || opened[i].Origin() == hss2 {
				expect(t, answer, wire.ResultSuccess, opened[i].Origin())
			}
		}
		if retried := b.metric("requests_retried_total"); retried > 0 {
			t.Errorf("%s: %.0f requests went to the wrong server first", name, retried)
		}
	}
}

func TestUpdatesAreSparedWhileNewSessionsCanBeShed(t *testing.T) {
	t.Parallel()
	for name, steps := range sessionKinds {
		_, client := before(t, topology(keeper(t, hss1, hostReport(30)...)), 1)
		steps[0].run(client, 2) // The report, once learned, must have seen a new session.
		refused := 0
		for i := range 300 {
			if client.Exchange(steps[0].of(client, i)).Origin() == self {
				refused++
				continue
			}
			for _, later := range steps[1:] {
				expect(t, client.Exchange(later.of(client, i)), wire.ResultSuccess, hss1)
			}
		}
		if refused == 0 {
			t.Errorf("%s: nothing was shed", name)
		}
	}
}

func TestAnotherBridgeFindsASessionThatTheHashDidNotPlace(t *testing.T) {
	t.Parallel()
	const sessions = 60
	all := []*rig.Peer{keeper(t, hss1), keeper(t, hss2), keeper(t, "hss3.example.net")}
	b, near := before(t, topology(all[0]), 1)
	_, far := before(t, topology(all...), 3)
	for _, steps := range sessionKinds {
		steps[0].run(near, sessions)
	}
	rig.Check(t, b.reload(topology(all...)))
	b.awaitMetric(4, "links_open")
	for name, steps := range sessionKinds {
		for round, client := range []*rig.Peer{near, far, far} {
			if served := count(steps[1].run(client, sessions), hss1); served != sessions {
				t.Errorf("%s: %d of %d requests reached their server", name, served, sessions)
			}
			if astray := len(all[1].Requests()) + len(all[2].Requests()); astray > 0 != (round == 1) {
				t.Errorf("%s: in round %d, %d requests went to other servers", name, round, astray)
			}
		}
	}
	all[0].Requests()
	if answer := far.Exchange(ccrUpdate.of(far, sessions)); answer.Result() != wire.ResultUnknownSessionID {
		t.Errorf("a session that nobody has got %d", answer.Result())
	}
	for _, s := range all {
		if n := len(s.Requests()); n != 1 {
			t.Errorf("%s was asked %d times", s.Host, n)
		}
	}
}

func TestSessionsOwnServerHasTheLastWord(t *testing.T) {
	t.Parallel()
	one, two := keeper(t, hss1), keeper(t, hss2)
	_, client := before(t, withStandby(one, two), 2)
	ccrInitial.run(client, 1)
	for _, result := range []uint32{wire.ResultTooBusy, wire.ResultUnknownSessionID} {
		one.Handle(func(m rig.Message) rig.Message { return one.Answer(m, result) })
		expect(t, ccrUpdate.run(client, 1)[0], result, hss1)
	}
	if n := len(two.Requests()); n > 0 {
		t.Errorf("the standby got %d requests", n)
	}
}

func TestFullQueueDoesNotMoveASession(t *testing.T) {
	t.Parallel()
	one, two := keeper(t, hss1), keeper(t, hss2)
	_, client := before(t, withStandby(one, two)+patient+"limits: {pending_requests: 1}\n", 2)
	ccrInitial.run(client, 1)
	one.Handle(func(rig.Message) rig.Message { return rig.Message{} })
	defer one.Drop()
	client.Send(ccrUpdate.of(client, 0).Message)
	for _, answer := range ccrUpdate.run(client, 2) { // The bridge knows one session, and guesses at the other.
		expect(t, answer, wire.ResultUnableToDeliver, self)
	}
	if n := len(two.Requests()); n > 0 {
		t.Errorf("the standby got %d requests", n)
	}
}

func TestSessionWhoseServerIsDown(t *testing.T) {
	t.Parallel()
	one, two := newRawServer(t, hss1), keeper(t, hss2)
	b := start(t, withStandby(one.Peer, two)+patient)
	open := func() *raw {
		link, cer := one.accept()
		link.succeed(cer, gx)
		return link
	}
	link, client := open(), b.openRaw(mme)
	b.awaitMetric(3, "links_open")
	for session := range 2 {
		client.send(ccrInitial.of(client.Peer, session))
		link.succeed(link.receive(272))
		client.receive(272)
	}
	expect(t, client.ask(ccrInitial.of(client.Peer, 1, rig.ToHost(hss2))), wire.ResultSuccess, hss2)
	client.send(ccrUpdate.of(client.Peer, 1, rig.ToHost(hss1))) // Both have session 1, as if it were replicated.
	link.succeed(link.receive(272))
	client.receive(272)
	link.Close()
	b.awaitMetric(2, "links_open")
	expect(t, client.ask(ccrUpdate.of(client.Peer, 0)), wire.ResultUnableToDeliver, self)
	expect(t, client.ask(ccrUpdate.of(client.Peer, 1)), wire.ResultSuccess, hss2)

	link = open()
	for range 3 {
		link.succeed(link.receive(wire.CmdDeviceWatchdog))
	}
	b.awaitMetric(3, "links_open")
	expect(t, client.ask(ccrUpdate.of(client.Peer, 1)), wire.ResultSuccess, hss2)
	client.send(ccrUpdate.of(client.Peer, 0))
	link.receive(272)
}
