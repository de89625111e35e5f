package relay

import (
	"testing"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/config"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestPriority(t *testing.T) {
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
		var m wire.View
		m.Scan(rig.NewPeer(t, "mme").RequestOf(test.application, test.command, test.avp).Message)
		if got := newRouteTable(c).priority(&m); got != test.want {
			t.Errorf("%s: got %d, want %d", name, got, test.want)
		}
	}
}
