package godiameter

import (
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestPriorityOfARequest(t *testing.T) {
	node, err := sdk.NewNode(sdk.Config{Identity: "pcrf.example.net", Realm: rig.Realm})
	rig.Check(t, err)
	a := &Adapter{Node: node, EmergencyAPNs: []string{"notruf"}, TrustPriority: func(peer string) bool { return peer == "ours" }}
	for _, test := range []struct {
		peer string
		avp  []byte
		want doic.Priority
	}{
		{"ours", rig.Text(wire.AVPCalledStationID, "sos"), 0},
		{"ours", rig.Text(wire.AVPCalledStationID, "notruf"), 0},
		{"ours", rig.Text(wire.AVPCalledStationID, "internet"), 10},
		{"ours", rig.Uint32(wire.AVPDRMP, 2), 2},
		{"partner", rig.Text(wire.AVPCalledStationID, "sos"), 10},
		{"partner", rig.Uint32(wire.AVPDRMP, 2), 10},
	} {
		var m wire.View
		m.Scan(append(wire.AppendHeader(nil, wire.FlagRequest, wire.CmdCreditControl, rig.Gx, 1, 1), test.avp...))
		if got := a.requestOf(&m, node.NewPeer(sdk.PeerConfig{Identity: test.peer})).Priority; got != test.want {
			t.Errorf("%q from %s has priority %d, want %d", test.avp, test.peer, got, test.want)
		}
	}
}

func TestSubscriberOfARequest(t *testing.T) {
	session := rig.Text(wire.AVPSessionID, "mme;1")
	for want, avp := range map[string][]byte{"001010123456789": rig.Text(wire.AVPUserName, "001010123456789@ims.example.net"), "": nil} {
		var m wire.View
		m.Scan(slices.Concat(wire.AppendHeader(nil, wire.FlagRequest, wire.CmdUpdateLocation, rig.S6a, 1, 1), session, avp))
		if r := new(Adapter).requestOf(&m, nil); string(r.Subscriber) != want || string(r.SessionID) != "mme;1" {
			t.Errorf("got the subscriber %q and the session %q, want %q", r.Subscriber, r.SessionID, want)
		}
	}
}
