package fleet

import (
	"github.com/prometheus/client_golang/prometheus"
)

var (
	nodesDesc = prometheus.NewDesc("ocsd_fleet_nodes",
		"Nodes of the whole fleet: connected, or gone within the last five minutes.", []string{"state"}, nil)
	lagDesc = prometheus.NewDesc("ocsd_fleet_lag_seconds",
		"The longest that a change has been waiting for a connected node.", nil, nil)
	noncompliantDesc = prometheus.NewDesc("ocsd_fleet_noncompliant_clients",
		"Clients that announce DOIC and ignore a report.", nil, nil)
	flowsDesc = prometheus.NewDesc("ocsd_fleet_filter_flows_total",
		"The Flow-Count that clients reported to the whole fleet.", []string{"rule_set", "rule"}, nil)
	packetsDesc = prometheus.NewDesc("ocsd_fleet_filter_packets_total",
		"The Packet-Count that clients reported to the whole fleet.", []string{"rule_set", "rule"}, nil)
)

// Describe implements prometheus.Collector.
func (s *Service) Describe(descs chan<- *prometheus.Desc) {
	for _, d := range []*prometheus.Desc{nodesDesc, lagDesc, noncompliantDesc, flowsDesc, packetsDesc} {
		descs <- d
	}
}

// Collect implements prometheus.Collector.
func (s *Service) Collect(metrics chan<- prometheus.Metric) {
	now := s.Now()
	var connected, gone, lag float64
	for _, n := range s.Fleet.Nodes(now) {
		if n.GetConnected() {
			connected, lag = connected+1, max(lag, n.GetLag().AsDuration().Seconds())
		} else {
			gone++
		}
	}
	metrics <- prometheus.MustNewConstMetric(nodesDesc, prometheus.GaugeValue, connected, "connected")
	metrics <- prometheus.MustNewConstMetric(nodesDesc, prometheus.GaugeValue, gone, "gone")
	metrics <- prometheus.MustNewConstMetric(lagDesc, prometheus.GaugeValue, lag)

	noncompliant := map[string]bool{}
	for _, cheats := range inForce(now, s.Reports()) {
		for name := range cheats {
			noncompliant[name] = true
		}
	}
	metrics <- prometheus.MustNewConstMetric(noncompliantDesc, prometheus.GaugeValue, float64(len(noncompliant)))

	for _, c := range s.Fleet.FilterCounts().GetCounts() {
		metrics <- prometheus.MustNewConstMetric(flowsDesc, prometheus.CounterValue, float64(c.GetFlows()), c.GetRuleSet(), c.GetRule())
		metrics <- prometheus.MustNewConstMetric(packetsDesc, prometheus.CounterValue, float64(c.GetPackets()), c.GetRuleSet(), c.GetRule())
	}
}
