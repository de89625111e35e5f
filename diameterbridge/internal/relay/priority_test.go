package relay

import (
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/peer"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

func priorityOf(c *config.Config, trust config.PriorityTrust, m wire.Message) doic.Priority {
	q := &request{from: &neighbour{Conn: new(peer.Conn)}}
	q.from.rule.Store(&config.Peer{TrustPriority: trust})
	q.Scan(m)
	w := worker{Relay: New(c, nil, nil, nil)}
	w.begin(time.Now())
	return w.priority(q)
}

func TestPriority(t *testing.T) {
	const (
		ours, partner = config.TrustAll, config.TrustNone
		imsRule       = "priorities: [{avp: {code: 30, value: IMS}, priority: 5}]"
	)
	apn := func(name string) []byte { return rig.Text(wire.AVPCalledStationID, name) }
	drmp := rig.Uint32(wire.AVPDRMP, 3)
	ratType := wire.AppendVendorData(nil, 1032, wire.Vendor3GPP, 0, "\x00\x00\x03\xec")
	for name, test := range map[string]struct {
		yaml  string
		trust config.PriorityTrust
		avp   []byte
		want  doic.Priority
	}{
		"default":                    {"", ours, nil, 10},
		"configured default":         {"priorities: [{priority: 12}]", ours, nil, 12},
		"DRMP before a rule":         {"priorities: [{priority: 12}]", ours, drmp, 3},
		"ignore_drmp":                {"priorities: [{priority: 12, ignore_drmp: true}]", ours, drmp, 12},
		"a vendor's AVP 301":         {"", ours, wire.AppendVendorData(nil, wire.AVPDRMP, wire.Vendor3GPP, 0, "\x00\x00\x00\x03"), 10},
		"emergency before a rule":    {"priorities: [{application: gx, priority: 12}]", ours, apn("sos"), 0},
		"further emergency APN":      {"emergency_apns: Notruf", ours, apn("notruf"), 0},
		"rule for the marker":        {"priorities: [{avp: {code: 30, value: sos}, priority: 3}]", ours, apn("sos"), 3},
		"text value":                 {imsRule, ours, apn("ims"), 5},
		"other value":                {imsRule, ours, apn("internet"), 10},
		"number value":               {"priorities: [{avp: {code: 1032, vendor: 10415, value: 1004}, priority: 5}]", ours, ratType, 5},
		"other vendor":               {"priorities: [{avp: {code: 1032}, priority: 5}]", ours, ratType, 10},
		"short command name":         {"priorities: [{command: ulr, priority: 1}, {command: CCR, priority: 5}]", ours, nil, 5},
		"long command name":          {"priorities: [{command: Credit-Control-Request, priority: 5}]", ours, nil, 5},
		"untrusted DRMP":             {"", partner, drmp, 10},
		"untrusted marker":           {"", partner, apn("sos"), 10},
		"untrusted AVP that raises":  {imsRule, partner, apn("ims"), 10},
		"untrusted AVP that demotes": {"priorities: [{avp: {code: 30}, priority: 14}]", partner, apn("iot"), 14},
	} {
		c, err := config.Load(rig.WriteFile(t, "b.yaml", "identity: a\nrealm: r\npeers: [{identity: b, connect: 'tcp://b'}]\n"+test.yaml), nil)
		rig.Check(t, err)
		m := append(wire.AppendHeader(nil, wire.FlagRequest, wire.CmdCreditControl, rig.Gx, 1, 1), test.avp...)
		if got := priorityOf(c, test.trust, m); got != test.want {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}

func TestPriorityRulesAndKinds(t *testing.T) {
	c, err := config.Load(rig.WriteFile(t, "bridge.yaml", `
identity: dra
realm: example.net
listen: tcp://127.0.0.1
peers: [{identity: "*"}]
priorities:
  - {application: s6a, command: 316, priority: 3}
  - {application: gy, priority: 14, ignore_drmp: true}
  - {command: 316, priority: 5}
`), nil)
	rig.Check(t, err)
	drmp := func(value uint32) []byte { return rig.Uint32(wire.AVPDRMP, value) }
	for name, test := range map[string]struct {
		application, command uint32
		avp                  []byte
		want                 doic.Priority
	}{
		"default":             {rig.S6a, 323, nil, 10},
		"new session":         {rig.S6a, 318, nil, doic.PriorityNewSession},
		"termination":         {rig.Gx, 272, rig.Uint32(wire.AVPCCRequestType, wire.CCTermination), doic.PriorityTermination},
		"DRMP":                {rig.S6a, 318, drmp(0), 0},
		"DRMP out of range":   {rig.S6a, 323, drmp(256), 10},
		"first rule":          {rig.S6a, 316, nil, 3},
		"later rule":          {rig.Gx, 316, nil, 5},
		"DRMP before a rule":  {rig.S6a, 316, drmp(12), 12},
		"rule overrides DRMP": {rig.Gy, 272, drmp(0), 14},
	} {
		m := rig.NewPeer(t, "mme").RequestOf(test.application, test.command, test.avp)
		if got := priorityOf(c, config.TrustAll, m.Message); got != test.want {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}
