package virtual

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func TestRateAndServersPercentageBothHold(t *testing.T) {
	t.Parallel()
	for _, kind := range []Kind{Legacy, Loss, Rate} {
		for _, first := range []string{"server", "operator"} {
			for _, c := range []struct {
				reduction uint32
				want      float64
			}{{10, 100}, {95, 50}} {
				t.Run(fmt.Sprint(kind, ",", first, ",", c.reduction), func(t *testing.T) {
					n := newFleet(*firstSeed, 2, ample)
					client := n.AddClient(kind, 1000)
					if first == "server" {
						n.servers[0].ReportRealm(c.reduction)
					} else {
						n.OCSD.SetRate(realmKey, 100)
					}
					n.Run(3 * second)
					n.servers[0].ReportRealm(c.reduction)
					n.OCSD.SetRate(realmKey, 100)
					if got := n.Run(2 * second).Goodput(); got > 150 {
						t.Errorf("%.0f a second pass while the second claim comes in", got)
					}
					expectNear(t, "what passes", n.Run(20*second).Goodput(), c.want, 0.08)

					client.SetRate(60) // The rate has room for all of it.
					n.Run(5 * second)
					if shed := n.Run(30 * second).Shed(); shed < float64(c.reduction)/100-0.03 {
						t.Errorf("%.0f%% are shed below the rate", 100*shed)
					}
				})
			}
		}
	}
}

func TestCapacityIsEnforcedByNodesThatOnlyObey(t *testing.T) {
	for protection, want := range map[sdk.Protection]float64{sdk.ProtectionObey: 300, sdk.ProtectionOff: 1000} {
		n := New(*firstSeed)
		server := n.AddServer(ample)
		n.AddBridge(protection)
		n.AddBridge(protection)
		n.AddClient(Legacy, 1000).Host = server
		n.OCSD.SetPolicy(server.Key(), &ocsv1.Policy{Capacity: wrapperspb.UInt32(300)})
		n.Run(2 * second)
		expectNear(t, protection.String(), n.Run(10*second).Goodput(), want, 0.03)
	}
}
