package server

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ocsd-project/ocsd/store"
)

// Why something that a node sent was dropped.
const (
	droppedInvalid  = "invalid"
	droppedForeign  = "other_node"
	droppedLimit    = "limit"
	droppedSequence = "implausible_sequence"
)

type metrics struct {
	snapshots    prometheus.Counter
	dropped      *prometheus.CounterVec
	writeSeconds prometheus.Histogram
}

func (s *Server) registerMetrics() *metrics {
	factory := promauto.With(s.registry)
	gauge := func(name, help string, read func() float64) {
		factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, read)
	}
	stored := func(name, help string, count func(*store.State) int) {
		gauge(name, help, func() (n float64) {
			s.store.View(func(state *store.State) { n = float64(count(state)) })
			return n
		})
	}
	gauge("ocsd_ready", "1 while the replica has a quorum of etcd and takes calls.", func() float64 { return oneIf(s.Ready() == nil) })
	gauge("ocsd_leader", "1 while the replica is the leader.", func() float64 { _, leading := s.store.Term(); return oneIf(leading) })
	gauge("ocsd_replicas", "Replicas that are registered in etcd.", func() float64 { return float64(len(s.store.Replicas())) })
	gauge("ocsd_replicas_unheard", "Registered replicas whose nodes' measurements do not reach this one.", func() float64 { return float64(s.peers.Unheard()) })
	gauge("ocsd_clock_offset_seconds", "How far the cluster's time is ahead of this replica's wall clock.", func() float64 { return s.clock.Offset().Seconds() })
	gauge("ocsd_node_streams", "Nodes that are connected to this replica.", func() float64 { return float64(s.nodes.used.Load()) })
	stored("ocsd_store_revision", "The revision of the replica's copy of the state.", func(state *store.State) int { return int(state.Revision) })
	stored("ocsd_store_reports", "Stored reports that ocsd issues, in any state.", func(state *store.State) int { return len(state.Reports) })
	stored("ocsd_store_learned_reports", "Stored reports that were learned from servers.", func(state *store.State) int { return len(state.Learned) })
	s.registry.MustRegister(s.fleetService(), s.leadership.failures)

	m := &metrics{
		snapshots: factory.NewCounter(prometheus.CounterOpts{
			Name: "ocsd_snapshots_total", Help: "Snapshots sent to streams that were new or had fallen behind.",
		}),
		dropped: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "ocsd_node_input_dropped_total", Help: "Learned reports, measurements and sequence numbers from nodes that were ignored.",
		}, []string{"reason"}),
		writeSeconds: factory.NewHistogram(prometheus.HistogramOpts{
			Name: "ocsd_write_duration_seconds", Help: "Time to commit an operator's change.",
			Buckets: prometheus.ExponentialBuckets(0.001, 2, 13),
		}),
	}
	for _, reason := range []string{droppedInvalid, droppedForeign, droppedLimit, droppedSequence} {
		m.dropped.WithLabelValues(reason)
	}
	return m
}

func (m *metrics) drop(reason string) { m.dropped.WithLabelValues(reason).Inc() }

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
