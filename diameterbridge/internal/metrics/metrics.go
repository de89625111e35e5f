// Package metrics counts what the bridge does. Every label value comes from
// the configuration or from this package, so no peer can add a series.
//
// The counts are atomic integers, which become Prometheus series only at a scrape. The
// busiest ones are first summed in a [Tally], once for each read from a link.
package metrics

import (
	"maps"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk"
)

// With more entries than this under peers, a series appears with its first event.
const maxPeersWithZeros = 100

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("ocsbridge_"+name, help, labels, nil)
}

var (
	receivedDesc   = describe("requests_received_total", "Requests received from the peer, apart from CER, DWR and DPR.", "peer")
	forwardedDesc  = describe("requests_forwarded_total", "Requests sent on to the peer.", "peer")
	refusedDesc    = describe("requests_refused_total", "Requests from the peer that the bridge answered itself.", "peer", "reason")
	retriedDesc    = describe("requests_retried_total", "Requests sent to the peer that were then sent to another.", "peer", "reason")
	droppedDesc    = describe("answers_dropped_total", "Answers from the peer, or for it if the reason is requester_gone, that went no further.", "peer", "reason")
	divertedDesc   = describe("requests_diverted_total", "Requests sent to the peer because their first choice was overloaded.", "peer")
	pendingDesc    = describe("requests_pending", "Requests that the peer has yet to answer.", "peer")
	latencyDesc    = describe("answer_duration_seconds", "Time from sending a request to the peer until its answer.", "peer")
	linksDesc      = describe("links_open", "Links to the peer that requests can be sent on.", "peer")
	disconnectDesc = describe("disconnects_total", "Links to the peer that ended.", "peer", "reason")
	ejectionsDesc  = describe("ejections_total", "Times that the peer was found sick, and taken out of its routes.", "peer")
	dialDesc       = describe("dial_failures_total", "Attempts to reach the peer that failed.", "peer")
)

// A Peer holds the counts of one entry under peers: all links that match it. Any goroutine
// may add to them.
type Peer struct {
	Received, Forwarded, Diverted, DialFailures atomic.Uint64
	Ejections                                   atomic.Uint64
	// Ended counts those of Forwarded that are no longer pending.
	Ended atomic.Uint64
	Open  atomic.Int64

	Refused      [refusals]atomic.Uint64
	Dropped      [drops]atomic.Uint64
	Retried      [retries]atomic.Uint64
	Disconnected [disconnects]atomic.Uint64

	latency histogram
}

// Set is all the counts of a bridge, and a prometheus.Collector.
type Set struct {
	Rejected [Rejections]atomic.Uint64
	// StrayReports came in a request, or in an answer to no pending request.
	StrayReports                   atomic.Uint64
	RuleSetsAdded, RuleSetsMissing atomic.Uint64
	Reloads, FailedReloads         atomic.Uint64
	// Load is the bridge's Load-Value.
	Load        atomic.Uint32
	Maintenance atomic.Pointer[sdk.Maintenance]

	node *sdk.Node

	mu    sync.Mutex       // guards the map, but not the counts in it
	peers map[string]*Peer // by identity
}

// NewSet returns counts of zero, beside the state of node.
func NewSet(node *sdk.Node) *Set {
	s := &Set{node: node, peers: map[string]*Peer{}}
	s.Load.Store(doic.Idle)
	return s
}

// Peer returns the counts of the entry with the identity, as the file has it.
func (s *Set) Peer(identity string) *Peer {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.peers[identity] == nil {
		s.peers[identity] = new(Peer)
	}
	return s.peers[identity]
}

// Keep forgets the entries that are not among identities and have no open link.
func (s *Set) Keep(identities map[string]bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.peers, func(identity string, p *Peer) bool { return !identities[identity] && p.Open.Load() == 0 })
}

// Describe describes nothing, since the series change with the configuration.
func (s *Set) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (s *Set) Collect(out chan<- prometheus.Metric) {
	s.mu.Lock()
	peers := maps.Clone(s.peers)
	s.mu.Unlock()
	s.collectOwn(out)
	for identity, p := range peers {
		p.collect(out, identity, len(peers) <= maxPeersWithZeros)
	}
}

func (p *Peer) collect(out chan<- prometheus.Metric, identity string, zeros bool) {
	counter := func(desc *prometheus.Desc, count *atomic.Uint64, labels ...string) {
		if n := count.Load(); n > 0 || zeros {
			out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(n), labels...)
		}
	}
	byReason := func(desc *prometheus.Desc, counts []atomic.Uint64, reasons []string) {
		for i, reason := range reasons {
			counter(desc, &counts[i], identity, reason)
		}
	}
	counter(receivedDesc, &p.Received, identity)
	counter(forwardedDesc, &p.Forwarded, identity)
	counter(divertedDesc, &p.Diverted, identity)
	counter(ejectionsDesc, &p.Ejections, identity)
	counter(dialDesc, &p.DialFailures, identity)
	byReason(refusedDesc, p.Refused[:], refusalLabels[:])
	byReason(droppedDesc, p.Dropped[:], dropLabels[:])
	byReason(retriedDesc, p.Retried[:], retryLabels[:])
	byReason(disconnectDesc, p.Disconnected[:], disconnectLabels[:])
	out <- prometheus.MustNewConstMetric(linksDesc, prometheus.GaugeValue, float64(p.Open.Load()), identity)
	if zeros || p.Forwarded.Load() > 0 {
		out <- prometheus.MustNewConstMetric(pendingDesc, prometheus.GaugeValue, float64(p.pending()), identity)
		out <- p.latency.metric(identity)
	}
}
