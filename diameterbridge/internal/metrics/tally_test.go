package metrics

import (
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/common/expfmt"
)

type collectorOf struct{ prometheus.Metric }

func (c collectorOf) Describe(chan<- *prometheus.Desc)     {}
func (c collectorOf) Collect(out chan<- prometheus.Metric) { out <- c.Metric }

func exposition(t *testing.T, metric prometheus.Metric) string {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectorOf{metric})
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if _, err := expfmt.MetricFamilyToText(&text, families[0]); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestTalliesMakeTheLibrarysHistogram(t *testing.T) {
	want := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name:        "ocsbridge_answer_duration_seconds",
		Help:        "Time from sending a request to the peer until its answer.",
		ConstLabels: prometheus.Labels{"peer": "hss"},
		Buckets:     []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5},
	})
	var p Peer
	var tally Tally
	// These are exact as floats, so that the sums agree.
	for _, batch := range [][]time.Duration{{0, time.Second / 64, time.Second / 4}, {}, {time.Second / 4, 5 * time.Second, time.Minute}} {
		for _, latency := range batch {
			tally.Answered(latency)
			want.Observe(latency.Seconds())
		}
		p.Add(&tally)
	}
	if got, want := exposition(t, p.latency.metric("hss")), exposition(t, want); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestPendingIsNeverNegative(t *testing.T) {
	var p Peer
	p.Add(&Tally{Ended: 1})
	if got := p.pending(); got != 0 {
		t.Errorf("%d are pending after one ended early", got)
	}
	p.Forwarded.Add(3)
	if got := p.pending(); got != 2 {
		t.Errorf("%d are pending, want 2", got)
	}
}
