package e2e

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/transport"
	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

// modelServer starts a server that knows nothing of DOIC, and queues without bound.
func (n *network) modelServer(host string, capacity float64) testnet.Peer {
	server, err := live.NewServer(live.ServerConfig{
		Node:     live.Node{Identity: host, Realm: rig.Realm, Listen: []transport.Address{{Scheme: transport.TCP, Host: "127.0.0.1"}}},
		Capacity: live.Steady(capacity),
		Queueing: model.Config{Latency: 20 * time.Millisecond},
	})
	rig.Check(n.t, err)
	ctx, cancel := context.WithCancel(context.Background())
	n.t.Cleanup(cancel)
	go server.Run(ctx, nil)
	return testnet.At(host, server.URL())
}

// RFC 7683 section 5.2.3 and RFC 8582 section 8.2. test/overload measures how
// closely and how fast.
func TestAutomaticReportFindsTheCapacityAndEasesOff(t *testing.T) {
	n := newNetwork(t)
	n.Protection = "auto"
	const capacity = 200
	b := n.Bridge(dra1, n.modelServer(hss1, capacity))
	conn, err := sdk.Dial(sdk.Connection{Endpoints: []string{n.OCSD.Address}})
	rig.Check(t, err)
	defer conn.Close()
	rate := func() float64 { // 0 without a report
		list, err := ocsv1.NewOperatorServiceClient(conn).ListReports(t.Context(), &ocsv1.ListReportsRequest{})
		rig.Check(t, err)
		for _, r := range list.GetReports() {
			if r.GetKey().GetName() == hss1 && r.GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE {
				return float64(r.GetRate().GetValue())
			}
		}
		return 0
	}

	n.load(forHSS1(0.7*capacity, obeysRate), b)
	storm := n.load(forHSS1(5*capacity, obeysRate), b)
	rig.Eventually(t, func() error {
		if got, second := rate(), storm.latest.Load(); !within(got, capacity, 0.4) || second.Withheld < 3*capacity {
			return fmt.Errorf("the report allows %.0f a second, and the storm has %+v", got, second.ClientCounts)
		}
		return nil
	})

	rates := []float64{rate()}
	storm.stop()
	rig.Await(t, "the report to end", func() bool {
		rates = append(rates, rate())
		return rates[len(rates)-1] == 0
	})
	if rates = slices.Compact(rates); len(rates) < 3 || slices.Max(rates) <= rates[0] {
		t.Errorf("the report ended without easing off: its rates were %v", rates)
	}
}
