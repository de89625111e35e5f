package e2e

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/capture"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

type exchange struct{ request, answer rig.Message }

// exchangesIn returns the answered requests of a capture, less the base protocol's.
func exchangesIn(t *testing.T, path string) (exchanges []exchange) {
	file, err := os.Open(path)
	rig.Check(t, err)
	defer file.Close()
	type id struct {
		path     capture.Path
		hopByHop uint32
	}
	requests := map[id]rig.Message{}
	_, err = capture.Messages(file, func(m capture.Message) {
		message := rig.Message{Message: m.Data}
		if m.Data.IsRequest() && m.Data.Application() != wire.ApplicationCommon {
			requests[id{m.Path, m.Data.HopByHop()}] = message
		} else if request, ok := requests[id{m.Path.Reverse(), m.Data.HopByHop()}]; ok && !m.Data.IsRequest() {
			exchanges = append(exchanges, exchange{request, message})
		}
	})
	rig.Check(t, err)
	return exchanges
}

func withHopByHop(m rig.Message, id uint32) rig.Message {
	m = m.With()
	m.SetHopByHop(id)
	return m
}

func TestCapturedTrafficCrossesUnchanged(t *testing.T) {
	capturetest.EachSample(t, func(t *testing.T, sample capturetest.Sample) {
		n := newNetwork(t)
		server := n.peer(agent)
		server.Applications = []uint32{wire.ApplicationRelay}
		everything := testnet.To(server.Listen())
		everything.Realm = "*"
		c := n.client(n.Bridge(dra1, everything))

		exchanges := exchangesIn(t, sample.Path)
		if len(exchanges) == 0 {
			t.Error("nothing was compared")
		}
		for _, e := range exchanges {
			server.Handle(func(request rig.Message) rig.Message { return withHopByHop(e.answer, request.HopByHop()) })
			if got := c.Exchange(e.request); !bytes.Equal(got.Message, e.answer.Message) {
				t.Fatalf("the answer became\n%x, from\n%x", got.Message, e.answer.Message)
			}
			got := withHopByHop(lastRequest(t, server), e.request.HopByHop()).Without(rig.OverloadAVPs...)
			if want := e.request.With(rig.Text(wire.AVPRouteRecord, c.Host)); !bytes.Equal(got.Message, want.Message) {
				t.Fatalf("the request became\n%x, want\n%x", got.Message, want.Message)
			}

			stamped := c.Exchange(e.request.With(loss))
			if _, ok := stamped.Features(); !ok || !slices.Equal(stamped.Without(rig.OverloadAVPs...).Message, e.answer.Message) {
				t.Fatalf("for a DOIC client the answer became\n%x, from\n%x", stamped.Message, e.answer.Message)
			}
		}
	})
}
