package metrics

import (
	"cmp"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
)

var (
	rejectedDesc    = describe("connections_rejected_total", "Incoming connections that did not become a link.", "reason")
	reloadsDesc     = describe("config_reloads_total", "Attempts to read the configuration again.", "result")
	ruleSetsDesc    = describe("rule_set_answers_total", "Answers that were due a rule set, by whether the bridge had it.", "result")
	ignoredDesc     = describe("reports_ignored_total", "Received overload reports that were not obeyed.", "reason")
	reportsDesc     = describe("reports_active", "Overload reports in force.", "source")
	connectedDesc   = describe("ocsd_connected", "1 while the bridge has a current copy of ocsd's state.")
	revisionDesc    = describe("ocsd_revision", "The revision of the last update from ocsd.")
	loadDesc        = describe("load_ratio", "The bridge's own load, from 0 to 0.75, or 1 while it is overloaded.")
	drainedDesc     = describe("drained", "1 while an operator has drained the bridge.")
	maintenanceDesc = describe("peers_in_maintenance", "Peers that an operator has taken out of service.", "state")
)

// collectOwn sends the series that are about no peer in particular.
func (s *Set) collectOwn(out chan<- prometheus.Metric) {
	counter := func(desc *prometheus.Desc, count uint64, label string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(count), label)
	}
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	for i, reason := range rejectionLabels {
		counter(rejectedDesc, s.Rejected[i].Load(), reason)
	}
	counter(reloadsDesc, s.Reloads.Load(), "ok")
	counter(reloadsDesc, s.FailedReloads.Load(), "failed")
	counter(ruleSetsDesc, s.RuleSetsAdded.Load(), "added")
	counter(ruleSetsDesc, s.RuleSetsMissing.Load(), "missing")
	gauge(loadDesc, 1-float64(s.Load.Load())/doic.Idle)
	maintenance := cmp.Or(s.Maintenance.Load(), &sdk.Maintenance{})
	gauge(maintenanceDesc, float64(len(maintenance.Drained)), "drained")
	gauge(maintenanceDesc, float64(len(maintenance.Disabled)), "disabled")
	gauge(drainedDesc, oneIf(maintenance.NodeDrained))

	stats := s.node.Stats(time.Now())
	counter(ignoredDesc, s.StrayReports.Load(), "unsolicited")
	for reason, count := range stats.Ignored {
		counter(ignoredDesc, count, reason)
	}
	gauge(reportsDesc, float64(stats.Issued), "ocsd")
	gauge(reportsDesc, float64(stats.Learned), "server")
	gauge(revisionDesc, float64(stats.Revision))
	gauge(connectedDesc, oneIf(stats.Connected))
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
