package view

import (
	"testing"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func TestOnlyAnOpenLinkShowsAsSick(t *testing.T) {
	const reason = "does not answer"
	for state, want := range map[string][2]string{"open": {"sick", reason}, "suspect": {"suspect", ""}} {
		link := &ocsv1.Link{State: state, SickReason: reason}
		got := PeersOf([]*ocsv1.NodeStatus{{Connected: true, Peers: []*ocsv1.PeerStatus{{Link: link}}}})[0]
		if got.State != want[0] || got.SickReason != want[1] {
			t.Errorf("%s: got %+v", state, got)
		}
	}
}
