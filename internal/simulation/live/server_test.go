package live

import (
	"maps"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

func TestOutcomeGivesTheResult(t *testing.T) {
	for name, test := range map[string]struct {
		queueing    model.Config
		application doic.Application
		result      uint32
		want        ServerCounts
	}{
		"errors":        {model.Config{Errors: 1}, doic.S6a, wire.ResultUnableToComply, ServerCounts{Arrived: 20, Failed: 20}},
		"unknown":       {model.Config{Instant: 1}, doic.S6a, 5001, ServerCounts{Arrived: 20, Instant: 20}},
		"unknown on Gx": {model.Config{Instant: 1}, doic.Gx, 5030, ServerCounts{Arrived: 20, Instant: 20}},
	} {
		url, stop := startServer(t, ServerConfig{Capacity: Steady(1000), Queueing: test.queueing})
		config := burst(t, 20, url)
		config.Application = test.application
		results := run(t, config).Results
		if counts := stop().ServerCounts; !maps.Equal(results, map[uint32]uint64{test.result: 20}) || counts != test.want {
			t.Errorf("%s: the client saw %v, and the server %+v", name, results, counts)
		}
	}
}

func TestEachCommandMeetsItsOwnPool(t *testing.T) {
	url, _ := startServer(t, ServerConfig{
		Capacity: Steady(1_000_000),
		Pools:    map[uint32]Schedule{wire.CmdUpdateLocation: Steady(10)},
		AtOnce:   []uint32{phones.CmdNotify},
		Queueing: model.Config{Workers: 1, QueueLimit: 5, WhenFull: model.Failed},
	})
	for request, overloaded := range map[string]bool{"air": false, "ulr": true, "nor": false} {
		config := burst(t, 5, url)
		config.Requests = []string{request}
		if overloaded {
			config.Rate = Steady(500)
		}
		if total := run(t, config); (total.Results[wire.ResultUnableToComply] > 0) != overloaded || total.Good < 5 {
			t.Errorf("%s: %+v", request, total)
		}
	}
}

func TestCommandAnsweredAtOnceMeetsNoModel(t *testing.T) {
	url, _ := startServer(t, ServerConfig{Capacity: Steady(1), AtOnce: []uint32{phones.CmdNotify}, Queueing: model.Config{Errors: 1}})
	config := burst(t, 20, url)
	config.Requests = []string{"nor"}
	if total := run(t, config); total.Good != 20 {
		t.Errorf("got %+v", total)
	}
}

func TestBadServerConfig(t *testing.T) {
	for want, queueing := range map[string]model.Config{
		"limit on the queue":  {WhenFull: model.Failed},
		"either sharded":      {Sharded: true, TimeSharing: true},
		"from 0 to 1":         {Instant: math.NaN()},
		"a share and a delay": {ThirdParty: 0.5},
		"that is longer":      {Pause: time.Second, PauseInterval: time.Second},
		"cannot be negative":  {Batch: -1},
	} {
		if _, err := NewServer(ServerConfig{Capacity: Steady(1), Queueing: queueing}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
