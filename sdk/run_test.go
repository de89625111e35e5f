package sdk_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestRunFollowsOcsdThroughARestart(t *testing.T) {
	dead, ocsd := ocsdtest.Start(t), ocsdtest.Start(t)
	dead.Stop()
	node := newStage(t).Node
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		if err := node.Run(t.Context(), sdk.Connection{Endpoints: []string{dead.Address, ocsd.Address}}); err != nil {
			t.Error(err)
		}
	})
	await := func(what string, connected bool, issued int) {
		rig.Await(t, what, func() bool {
			stats := node.Stats(time.Now())
			return stats.Connected == connected && stats.Issued == issued
		})
	}
	set := func(host string) {
		_, err := ocsd.Operator().SetReport(t.Context(), &ocsv1.SetReportRequest{
			Key: api.ProtoKey(key(doic.Host, host)), Abatement: &ocsv1.SetReportRequest_Reduction{Reduction: 10},
		})
		rig.Check(t, err)
	}
	set("a")
	await("the report arrives", true, 1)
	ocsd.Stop()
	await("it is kept without ocsd", false, 1)
	ocsd.Restart()
	set("b")
	await("the next arrives", true, 2)
}

func TestRunRefusesMalformedEndpoints(t *testing.T) {
	for want, endpoints := range map[string][]string{"no ocsd endpoint": nil, `"ocsd" is not HOST:PORT`: {"ocsd"}} {
		if err := newStage(t).Run(t.Context(), sdk.Connection{Endpoints: endpoints}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v; want %s", endpoints, err, want)
		}
	}
}
