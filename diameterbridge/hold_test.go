package diameterbridge_test

import (
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// burst is more than any first window, and less than any limit.
const burst = 100

func TestRequestsForASilentServerAreHeldAndThenRefused(t *testing.T) {
	t.Parallel()
	silent := newRawServer(t, hss1)
	b := start(t, topology(silent.Peer)+patient)
	silent.open()
	b.awaitMetric(1, "links_open")
	client := b.openRaw(mme)
	for range burst {
		client.send(client.Request())
	}
	// Nothing else can answer within the minute of request_timeout.
	for range burst / 2 {
		expect(t, client.receive(ulr), wire.ResultUnableToComply, self)
	}
	if refused := b.metric("requests_refused_total", reason("limited")); refused < burst/2 {
		t.Errorf("%v are counted as limited", refused)
	}
}

func TestHeldRequestsLeaveALinkThatFails(t *testing.T) {
	t.Parallel()
	_, client, first, second := protectedPair(t, patient)
	for range burst {
		client.send(client.Request())
	}
	first.receive(ulr)
	first.Close()
	go func() {
		for m, err := second.next(); err == nil; m, err = second.next() {
			second.succeed(rig.Message{Message: m})
		}
	}()
	answered := map[uint32]uint32{}
	for range burst {
		answer := client.receive(ulr)
		answered[answer.HopByHop()] = answer.Result()
	}
	for id, result := range answered {
		// On a busy machine some may wait too long for the standby. None is lost with the link.
		if result != wire.ResultSuccess && result != wire.ResultUnableToComply {
			t.Errorf("request %d gets %d", id, result)
		}
	}
	if len(answered) != burst {
		t.Errorf("%d of %d requests have an answer", len(answered), burst)
	}
}
