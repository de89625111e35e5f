package baselines

import (
	"fmt"
	"math"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func measurement(peer string, latency time.Duration) *ocsv1.Measurement {
	target := api.ProtoKey(doic.Key{Type: doic.Host, Application: doic.S6a, Name: peer})
	return &ocsv1.Measurement{Baselines: []*ocsv1.Baseline{{Peer: peer, Target: target, Latency: durationpb.New(latency)}}}
}

func TestTheLowestFreshBaselineIsKept(t *testing.T) {
	var table Table
	for _, step := range []struct {
		why           string
		at            time.Duration
		node          string
		latency, want time.Duration
	}{
		{"the first", 0, "a", 20, 20},
		{"another node's higher one", time.Second, "b", 50, 20},
		{"another node's lower one", time.Second, "b", 10, 10},
		{"that node's own correction", 2 * time.Second, "b", 30, 30},
		{"a higher one, once that node is silent", time.Minute, "a", 40, 40},
	} {
		now := start.Add(step.at)
		table.Observe(now, step.node, measurement("hss", step.latency))
		if all := table.All(now); len(all) != 1 || all[0].GetLatency().AsDuration() != step.want {
			t.Errorf("after %s: %v, want %v", step.why, all, step.want)
		}
	}
	if all := table.All(start.Add(time.Hour)); len(all) > 0 {
		t.Errorf("an hour later there is still %v", all)
	}
}

func TestNonsenseIsLeftOut(t *testing.T) {
	for name, spoil := range map[string]func(*ocsv1.Baseline){
		"peer":    func(b *ocsv1.Baseline) { b.Peer = "a b" },
		"target":  func(b *ocsv1.Baseline) { b.Target = nil },
		"latency": func(b *ocsv1.Baseline) { b.Latency = durationpb.New(time.Hour) },
		"loss":    func(b *ocsv1.Baseline) { b.Loss = 1.5 },
		"rate":    func(b *ocsv1.Baseline) { b.Rate = math.NaN() },
	} {
		var table Table
		m := measurement("hss", time.Millisecond)
		spoil(m.GetBaselines()[0])
		table.Observe(start, "a", m)
		if all := table.All(start); len(all) > 0 {
			t.Errorf("a bad %s is kept: %v", name, all)
		}
	}
}

func TestTheTableIsBounded(t *testing.T) {
	var table Table
	for i := range maxEntries + 10 {
		table.Observe(start, "a", measurement(fmt.Sprint("hss", i), time.Millisecond))
	}
	if got := len(table.All(start)); got != maxEntries {
		t.Errorf("it holds %d", got)
	}
}
