package diameterbridge_test

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// pair runs a bridge with hss1 and its standby hss2, so that a test knows where
// each request goes first.
func pair(t *testing.T, yaml string) (b *bridge, client, first, second *raw) {
	t.Helper()
	return protectedPair(t, "protection: off\n"+yaml)
}

// protectedPair is pair with automatic protection.
func protectedPair(t *testing.T, yaml string) (b *bridge, client, first, second *raw) {
	t.Helper()
	one, two := newRawServer(t, hss1), newRawServer(t, hss2)
	b = start(t, withStandby(one.Peer, two.Peer)+yaml)
	first, second = one.open(), two.open()
	b.awaitMetric(2, "links_open")
	return b, b.openRaw(mme), first, second
}

const patient = "request_timeout: 1m\n"

func retransmitted(m rig.Message) bool { return m.Flags()&wire.FlagRetransmitted != 0 }

func TestFailoverKeepsOrderAndSetsT(t *testing.T) {
	t.Parallel()
	b, client, first, second := pair(t, patient)
	var sent []rig.Message
	for range 40 {
		client.send(client.Request())
		sent = append(sent, first.receive(ulr))
	}
	first.Close()
	for _, original := range sent {
		again := second.receive(ulr)
		if retransmitted(original) || !retransmitted(again) || again.EndToEnd() != original.EndToEnd() || len(again.All(wire.AVPRouteRecord)) != 1 {
			t.Fatalf("%x was sent again as %x", original.Message, again.Message)
		}
		second.succeed(again)
		expect(t, client.receive(ulr), wire.ResultSuccess, hss2)
	}
	b.awaitMetric(40, "requests_retried_total", reason("failover"))
}

func TestFailoverHappensOnce(t *testing.T) {
	t.Parallel()
	servers := []*rig.Peer{server(t, hss1), server(t, hss2), server(t, "hss3.example.net")}
	for _, s := range servers {
		s.Handle(func(rig.Message) rig.Message { s.Drop(); return rig.Message{} })
	}
	_, client := network(t, patient, servers...)
	expect(t, client.Exchange(client.Request()), wire.ResultUnableToDeliver, self)
	if sent := len(servers[0].Requests()) + len(servers[1].Requests()) + len(servers[2].Requests()); sent != 2 {
		t.Errorf("the request was sent %d times, want 2", sent)
	}
}

func TestRequestForAHostDoesNotFailOverToAnother(t *testing.T) {
	t.Parallel()
	b, client, first, _ := pair(t, patient)
	client.send(client.Request(rig.ToHost(hss1)))
	first.receive(ulr)
	first.Close()
	expect(t, client.receive(ulr), wire.ResultUnableToDeliver, self)
	b.awaitMetric(1, "requests_refused_total", reason("peer_lost"))
}

func TestTimeOutIsNotResent(t *testing.T) {
	t.Parallel()
	b, client, first, _ := pair(t, "request_timeout: 50ms\n")
	expect(t, client.ask(client.Request()), wire.ResultUnableToComply, self)
	first.succeed(first.receive(ulr))
	b.awaitMetric(1, "answers_dropped_total", reason("unsolicited"))
	b.awaitMetric(1, "requests_refused_total", reason("timeout"))
	b.awaitMetric(1, "requests_forwarded_total")
	client.ask(client.base(wire.CmdDeviceWatchdog)) // The late answer would come first.
}

func TestBusyIsRetriedOnceAndOnlyByRealm(t *testing.T) {
	t.Parallel()
	_, client, first, second := pair(t, patient)
	busy := func(r *raw) { r.send(r.Answer(r.receive(ulr), wire.ResultTooBusy)) }

	client.send(client.Request())
	busy(first)
	again := second.receive(ulr)
	if retransmitted(again) {
		t.Error("T is set after an error answer") // RFC 6733 section 3
	}
	second.succeed(again)
	expect(t, client.receive(ulr), wire.ResultSuccess, hss2)

	client.send(client.Request())
	busy(first)
	busy(second)
	expect(t, client.receive(ulr), wire.ResultTooBusy, hss2)

	client.send(client.Request(rig.ToHost("behind.example.net")))
	busy(first)
	expect(t, client.receive(ulr), wire.ResultTooBusy, hss1)
}

func TestRetriesCannotFeedAnOverload(t *testing.T) {
	t.Parallel()
	one, two := server(t, hss1), server(t, hss2)
	b, client := network(t, "protection: off\n"+patient, one, two)
	answer := func(result uint32) {
		for _, s := range []*rig.Peer{one, two} {
			s.Handle(func(m rig.Message) rig.Message { return s.Answer(m, result) })
		}
	}
	answer(wire.ResultTooBusy)
	origins(client, 100)
	b.awaitMetric(20, "requests_retried_total", reason("busy"))

	answer(wire.ResultSuccess)
	origins(client, 50)
	answer(wire.ResultTooBusy)
	origins(client, 100)
	b.awaitMetric(25, "requests_retried_total", reason("busy"))
}

func TestSilentPeerTurnsSuspectAndComesBack(t *testing.T) {
	t.Parallel()
	one, two := newRawServer(t, hss1), server(t, hss2)
	b := start(t, withStandby(one.Peer, two)+"watchdog_interval: 6s\n"+patient)
	silent := one.open()
	b.awaitMetric(2, "links_open")
	client := b.connect(mme)
	expect(t, client.Exchange(client.Request()), wire.ResultSuccess, hss2)
	b.awaitLog(`msg="link suspect" peer=` + hss1)

	silent.receive(ulr)
	silent.succeed(silent.receive(wire.CmdDeviceWatchdog))
	b.awaitMetric(3, "links_open")
	client.Send(client.Request().Message)
	silent.receive(ulr)
}

func TestAnswerForAClientThatLeftIsCounted(t *testing.T) {
	t.Parallel()
	b, client, first, _ := pair(t, patient)
	client.send(client.Request())
	request := first.receive(ulr)
	client.Close()
	b.awaitLog(`msg="link closed" peer=` + mme)
	first.succeed(request)
	b.awaitMetric(1, "answers_dropped_total", reason("requester_gone"))
}

// Answers, time-outs, retries, failovers and reloads race for the same requests.
func TestEveryRequestIsAnsweredOnceAmidFaults(t *testing.T) {
	t.Parallel()
	servers := []*rig.Peer{server(t, hss1), server(t, hss2)}
	for _, s := range servers {
		var count atomic.Int64
		s.Handle(func(m rig.Message) rig.Message {
			switch n := count.Add(1); {
			case n%1500 == 0:
				s.Drop()
			case n%97 == 0: // no answer
			case n%13 == 0:
				return s.Answer(m, wire.ResultTooBusy)
			default:
				return s.Answer(m, wire.ResultSuccess)
			}
			return rig.Message{}
		})
	}
	const settings = "protection: off\nrequest_timeout: 30ms\n"
	b, first := network(t, settings, servers...)
	clients := []*rig.Peer{first, b.connect(mme2)}
	for range 5 {
		b.awaitMetric(4, "links_open")
		var running sync.WaitGroup
		for _, client := range clients {
			requests := make([]rig.Message, 2000)
			for i := range requests {
				requests[i] = client.Request()
			}
			running.Go(func() {
				for i, answer := range client.ExchangeAll(requests...) {
					if got, want := answer.Text(wire.AVPSessionID), requests[i].Text(wire.AVPSessionID); got != want {
						t.Errorf("session %s got the answer of %s", want, got)
					}
				}
			})
		}
		for range 10 {
			rig.Check(t, b.reload(topology(servers...)+settings))
		}
		running.Wait()
	}
	b.awaitMetric(0, "requests_pending")
	for _, client := range clients {
		client.Exchange(client.Request()) // A second answer would come first.
		if strays := client.Strays(); len(strays) > 0 {
			t.Errorf("%s got %d answers too many", client.Host, len(strays))
		}
	}
	rig.Await(t, "a dropped link", func() bool { return b.metric("disconnects_total") > 0 })
}
