package diameterbridge_test

import (
	"bytes"
	"testing"

	"github.com/ocsd-project/ocsd/internal/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestMessagesCrossUnchanged(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	// 3GPP's AVP 623 is not OC-OLR, and AVP 99999 is nobody's.
	foreign := []byte{0, 0, 2, 111, 0xc0, 0, 0, 13, 0, 0, 0x28, 0xaf, 7, 0, 0, 0}
	unknown := rig.Text(99999, "odd")
	hss.AnswerWith(foreign, unknown)
	_, client := network(t, "", hss)

	sent := client.RequestOf(rig.S6a, 8388999, foreign, unknown)
	answer := client.Exchange(sent)
	if want := hss.Answer(sent, wire.ResultSuccess, foreign, unknown); !bytes.Equal(answer.Message, want.Message) {
		t.Errorf("the answer is\n%x, want\n%x", answer.Message, want.Message)
	}
	arrived := hss.Requests()[0].Without(rig.AVPSupportedFeatures)
	arrived.SetHopByHop(sent.HopByHop())
	if want := sent.With(rig.Text(wire.AVPRouteRecord, mme)); !bytes.Equal(arrived.Message, want.Message) {
		t.Errorf("the request is\n%x, want\n%x", arrived.Message, want.Message)
	}
}

func TestServerReachesClient(t *testing.T) {
	t.Parallel()
	hss := server(t, hss1)
	network(t, "", hss)
	expect(t, hss.Exchange(hss.Request(rig.ToHost("A.MME.example.net."))), wire.ResultSuccess, mme)
}
