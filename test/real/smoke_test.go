//go:build interop

package real

import (
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

func TestRealServersAnswerThroughABridge(t *testing.T) {
	for _, v := range variants {
		t.Run(v.name, func(t *testing.T) {
			bridge := v.build(t).behindBridge(t, "auto")
			for _, f := range v.flows {
				config := f.client(t, bridge, 1)
				config.InFlight = 1
				config.Deadline = rig.Patience
				if got := runClients(t, config)[0].total; got.Good == 0 || got.Good != got.Offered {
					t.Errorf("%s: %+v", f.command, got)
				}
			}
		})
	}
}
