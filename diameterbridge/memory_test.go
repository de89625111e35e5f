package diameterbridge_test

import (
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

const leastMemory = "limits: {memory: 16MiB, message_size: 15MiB, write_timeout: 1h}\n"

func TestLinkThatHoldsTheMostIsCutWhenMemoryRunsShort(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	hss.AnswerWith(filler(32 << 10))
	b, healthy := network(t, patient+"protection: off\n"+leastMemory, hss)
	deaf := b.openRaw(mme2)
	for range 900 { // Their answers are less than queued_bytes.
		if _, err := deaf.Write(deaf.Request().Message); err != nil {
			break
		}
		expect(t, healthy.Exchange(healthy.Request()), wire.ResultSuccess, hss1)
	}
	b.awaitMetric(1, "disconnects_total", reason("memory_limit"))
	b.awaitMetric(1, "disconnects_total")
}

func TestUnfinishedMessagesCountTowardsMemory(t *testing.T) {
	t.Parallel()
	b := start(t, onlyClients+leastMemory)
	for i, size := range []int{6 << 20, 3 << 20} {
		client := b.openRaw([]string{mme, mme2}[i])
		_, _ = client.Write(client.Request(filler(size)).Message[:size]) // The link may be cut meanwhile.
	}
	b.awaitMetric(1, "disconnects_total", reason("memory_limit"))
	b.awaitMetric(1, "links_open")
}

func TestSlowServerGetsNoMoreRequestsAndKeepsItsLink(t *testing.T) {
	t.Parallel()
	b, client, first, second := pair(t, patient+leastMemory)
	for _, link := range []*raw{first, second} {
		go func() {
			for err := error(nil); err == nil; {
				_, err = link.next()
			}
		}()
	}
	for range 400 { // 12.5 MiB, which would take twice that
		client.send(client.Request(filler(32 << 10)))
	}
	expect(t, client.receive(ulr), wire.ResultUnableToComply, self)
	rig.Check(t, client.Close())
	b.awaitMetric(1, "disconnects_total", reason("closed"))
	b.awaitMetric(2, "links_open")
}
