package sdk_test

import (
	"testing"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
)

// An agent's refusal bears its own Origin-Host and the realm's report. Later
// numbers of that report come in the answers that it relays.
func TestRealmReportInAnAgentsRefusalIsReplacedByARelayedOne(t *testing.T) {
	for name, client := range map[string]bool{"at a client": true, "at an agent": false} {
		t.Run(name, func(t *testing.T) {
			s := newStage(t)
			s.candidates = s.candidates[:1]
			s.candidates[0].Peer.Update(sdk.PeerConfig{AcceptReports: sdk.AcceptForwarded})
			request := s.request(legacy, "")
			if client {
				request.From = nil
			} else {
				s.relays("a", "far", realm)
				s.send(request)
			}
			s.says("a", knowsLoss, olr(doic.Realm, 1, 90))
			s.expect(request, split{0.1, 0})
			s.relays("a", "far", realm, knowsLoss, olr(doic.Realm, 2, 20))
			s.expect(request, split{0.8, 0})
		})
	}
}
