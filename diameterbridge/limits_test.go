package diameterbridge_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

func filler(size int) []byte { return rig.Text(99999, strings.Repeat("x", size)) }

// badLength is an AVP that claims more bytes than follow.
var badLength = []byte{0, 0, 3, 231, 0x40, 0, 1, 0, 1, 2, 3, 4}

func TestBadRequestsLeaveTheLinkAlive(t *testing.T) {
	t.Parallel()
	b := start(t, topology(server(t, hss1))+"limits: {message_size: 8KiB}\n")
	b.awaitMetric(1, "links_open")
	client := b.openRaw(mme)

	answer := client.ask(client.Request(badLength))
	expect(t, answer, wire.ResultInvalidAVPLength, self)
	if failed, _, ok := wire.Next([]byte(answer.Text(wire.AVPFailedAVP))); !ok || failed.Code() != 999 {
		t.Errorf("Failed-AVP is %x", answer.Text(wire.AVPFailedAVP))
	}
	expect(t, client.ask(client.Request([]byte{0, 0, 0, 1, 0, 0, 0, 9, 'x'})), wire.ResultInvalidMessageLength, self)
	expect(t, client.ask(client.Request(filler(200<<10))), wire.ResultInvalidMessageLength, self)
	expect(t, client.ask(client.Request(filler(7<<10))), wire.ResultSuccess, hss1)
	b.awaitMetric(1, "requests_refused_total", reason("too_large"))

	client.send(rig.Message{Message: []byte("GET / HTTP/1.1\r\nHost: example.net\r\n\r\n")})
	client.awaitClosed()
	b.awaitMetric(1, "disconnects_total", reason("lost_framing"))
}

func TestBadAnswersAreReplaced(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	b, client := network(t, "limits: {message_size: 8KiB}\n", hss)
	for why, avp := range map[string][]byte{"malformed": badLength, "too_large": filler(100 << 10)} {
		hss.AnswerWith(avp)
		expect(t, client.Exchange(client.Request()), wire.ResultUnableToDeliver, self)
		b.awaitMetric(1, "answers_dropped_total", reason(why))
	}
	b.awaitMetric(0, "disconnects_total")
}

func TestLargestMessageCrosses(t *testing.T) {
	t.Parallel()
	hss, large := server(t, hss1), filler(1<<20-200)
	hss.AnswerWith(large)
	_, client := network(t, patient, hss)
	if answer := client.Exchange(client.Request(large)); !bytes.HasSuffix(answer.Message, large) || !bytes.Contains(hss.Requests()[0].Message, large) {
		t.Errorf("it has not crossed; the result is %d", answer.Result())
	}
}

func TestPendingLimitsDivertAndThenRefuse(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"pending_requests: 3", "pending_bytes: 3KiB"} {
		b, client, first, second := pair(t, patient+"limits: {"+limit+"}\n")
		var last rig.Message
		for _, link := range []*raw{first, first, first, second, second, second} {
			client.send(client.Request(filler(1 << 10)))
			last = link.receive(ulr)
		}
		expect(t, client.ask(client.Request()), wire.ResultUnableToComply, self)
		b.awaitMetric(1, "requests_refused_total", reason("queue_full"))

		second.succeed(last)
		client.receive(ulr)
		client.send(client.Request())
		second.receive(ulr)
	}
}

func TestConnectionLimit(t *testing.T) {
	t.Parallel()
	b := start(t, onlyClients+"limits: {connections: 1}\n")
	first := b.openRaw(mme)
	b.dialRaw(mme2).awaitClosed()
	b.awaitMetric(1, "connections_rejected_total", reason("connection_limit"))
	first.Close()
	b.connect(mme2)
}

func TestTimeToCER(t *testing.T) {
	t.Parallel()
	b := start(t, onlyClients+"limits: {handshake_timeout: 20ms}\n")
	b.dialRaw(mme).awaitClosed()
	b.awaitMetric(1, "connections_rejected_total", reason("no_cer"))
}

func TestPeerThatStopsReadingIsCutOffAlone(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	hss.AnswerWith(filler(32 << 10))
	b, healthy := network(t, patient+"protection: off\nlimits: {queued_bytes: 256KiB, write_timeout: 1h}\n", hss)
	deaf := b.openRaw(mme2)
	for range 5000 { // far more than the kernel buffers
		if _, err := deaf.Write(deaf.Request().Message); err != nil {
			break
		}
		expect(t, healthy.Exchange(healthy.Request()), wire.ResultSuccess, hss1)
	}
	b.awaitMetric(1, "disconnects_total", reason("slow_reader"))
	b.awaitMetric(1, "disconnects_total")
}
