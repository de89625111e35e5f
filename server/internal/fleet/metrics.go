package fleet

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// No label here holds the name of a host, realm or client, which peers choose.
var (
	nodesDesc        = describe("nodes", "Nodes: connected, or gone within the last five minutes.", "state")
	lagDesc          = describe("lag_seconds", "The longest that a change has been waiting for a connected node.")
	offeredDesc      = describe("requests_offered_total", "Requests that clients sent.")
	withheldDesc     = describe("requests_withheld_total", "An estimate of the requests that clients held back under reports.")
	shedDesc         = describe("requests_shed_total", "Requests that a node refused because of overload.")
	divertedDesc     = describe("requests_diverted_total", "Requests that went to another host than the first choice.")
	servedDesc       = describe("requests_served_total", "Requests that a server answered, other than with a protocol error or 5012.")
	failedDesc       = describe("requests_failed_total", "Requests that were neither served nor shed.", "cause")
	reportsDesc      = describe("reports_active", "Reports in force.", "type", "source")
	reductionDesc    = describe("reduction_max_ratio", "The strongest reduction in force, from 0 to 1.", "type", "source")
	noncompliantDesc = describe("noncompliant_clients", "Clients that announce DOIC and ignore a report.")
	flowsDesc        = describe("filter_flows_total", "The Flow-Count that clients reported.", "rule_set", "rule")
	packetsDesc      = describe("filter_packets_total", "The Packet-Count that clients reported.", "rule_set", "rule")
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("ocsd_fleet_"+name, help, labels, nil)
}

// Describe describes nothing, since the series change with the rule sets.
func (s *Service) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (s *Service) Collect(metrics chan<- prometheus.Metric) {
	now := s.Now()
	out := scrape(metrics)
	out.nodes(s.Fleet.Nodes(now))
	out.traffic(s.Fleet.totals(now))
	out.reports(now, s.Reports())
	for _, c := range s.Fleet.FilterCounts().GetCounts() {
		out.counter(flowsDesc, float64(c.GetFlows()), c.GetRuleSet(), c.GetRule())
		out.counter(packetsDesc, float64(c.GetPackets()), c.GetRuleSet(), c.GetRule())
	}
}

type scrape chan<- prometheus.Metric

func (s scrape) gauge(desc *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
}

func (s scrape) counter(desc *prometheus.Desc, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, value, labels...)
}

func (s scrape) nodes(nodes []*ocsv1.NodeStatus) {
	var connected, lag float64
	for _, n := range nodes {
		if n.GetConnected() {
			connected++
			lag = max(lag, n.GetLag().AsDuration().Seconds())
		}
	}
	s.gauge(nodesDesc, connected, "connected")
	s.gauge(nodesDesc, float64(len(nodes))-connected, "gone")
	s.gauge(lagDesc, lag)
}

func (s scrape) traffic(total counts, failures map[ocsv1.Failure]float64) {
	s.counter(offeredDesc, total.offered)
	s.counter(withheldDesc, total.withheld)
	s.counter(shedDesc, total.shed)
	s.counter(divertedDesc, total.diverted)
	s.counter(servedDesc, total.served())
	for value := range ocsv1.Failure_name {
		failure := ocsv1.Failure(value)
		s.counter(failedDesc, failures[failure], view.Cause(failure))
	}
}

func (s scrape) reports(now time.Time, list *ocsv1.ListReportsResponse) {
	type class struct{ kind, source string }
	count := map[class]int{}
	strongest := map[class]uint32{}
	for _, r := range view.ReportsOf(list).All() {
		if c := (class{r.Type, r.Source}); r.Enforced() {
			count[c]++
			strongest[c] = max(strongest[c], r.Reduction)
		}
	}
	for _, kind := range []doic.ReportType{doic.Host, doic.Realm, doic.Peer} {
		for _, source := range []string{"operator", "automatic", "server"} {
			c := class{kind.String(), source}
			s.gauge(reportsDesc, float64(count[c]), c.kind, c.source)
			s.gauge(reductionDesc, float64(strongest[c])/doic.MaxReduction, c.kind, c.source)
		}
	}
	noncompliant := map[string]bool{}
	for _, cheats := range inForce(now, list) {
		for name := range cheats {
			noncompliant[name] = true
		}
	}
	s.gauge(noncompliantDesc, float64(len(noncompliant)))
}
