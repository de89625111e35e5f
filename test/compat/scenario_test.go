//go:build compat

package compat

import (
	"bytes"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/test/rig"
)

// The steps in this file put each kind of state into a network, and check that it
// has its effect. Whatever they set lasts a day, so nothing is renewed or expires
// under a test.

const day = 24 * 60 * 60

var (
	speaksLoss = rig.Features{Vector: rig.FeatureLoss}.AVP()
	speaksRate = rig.Features{Vector: rig.FeatureLoss | rig.FeatureRate}.AVP()
)

// setReports leaves a loss report on hss1 for S6a, and a rate on the realm for Gx.
func (n *network) setReports(c client) {
	n.t.Helper()
	c.awaitResult(success, rig.S6a, hss1)
	n.ctl("report set", "host", hss1, "--app", "s6a", "--reduction", "100", "--validity", "24h", "--for", "48h", "--reason", "Überlast #1")
	n.ctl("report set", "realm", rig.Realm, "--app", "gx", "--rate", "5000", "--validity", "24h")
	c.expectReports()
}

func (c client) expectReports() {
	c.t.Helper()
	c.awaitResult(throttled, rig.S6a, hss1)
	rig.Await(c.t, "the operator's loss report in an answer", func() bool {
		report, sent := c.ask(rig.S6a, speaksLoss, rig.ToHost(hss1)).Report(rig.HostReport)
		return sent && report.Amount == 100 && report.Validity > 0
	})
}

// awaitShareOfRate needs the client's traffic to reach ocsd, and its share to
// come back.
func (c client) awaitShareOfRate() {
	c.t.Helper()
	rig.Await(c.t, "a share of the rate in an answer", func() bool {
		report, sent := c.ask(rig.Gx, speaksRate).Report(rig.RealmReport)
		return sent && report.IsRate && report.Amount > 0 && report.Amount <= 5000
	})
}

// learnReport has hss2 send a report of 100% through the client's bridge.
func (n *network) learnReport(c client, application uint32) {
	n.t.Helper()
	sequence := uint64(application)
	n.hss2.AnswerWith(speaksLoss, rig.Report{Type: rig.HostReport, Sequence: sequence, Validity: day, Amount: 100}.AVP())
	c.ask(application, speaksLoss, rig.ToHost(hss2))
	n.hss2.AnswerWith()
	n.awaitListed("report list", "learned", row{"name": hss2, "reduction": "100", "sequence": strconv.FormatUint(sequence, 10)})
}

func (n *network) setPolicies() {
	n.t.Helper()
	n.ctl("policy set", "host", hss1, "--capacity", "2000", "--reason", "as measured")
	n.ctl("policy set", "realm", rig.Realm, "--app", "gx", "--latency-target", "50ms", "--max-reduction", "80")
	n.awaitListed("policy list", "policies", row{"name": hss1, "capacity": "2000"})
}

// setRuleSets stores the release's own examples, one of which has every key.
func (n *network) setRuleSets() {
	n.t.Helper()
	for path := range releasedFiles(n.t, ".yaml") {
		if strings.HasSuffix(filepath.Dir(path), "ruleset/testdata") {
			n.ctl("filter apply", "-f", filepath.Join(*releaseDir, path))
		}
	}
	n.ctl("filter show", "every key")
	n.ctl("filter show", "video")
}

// The codes of RFC 4006, and a rule of the rule set video.
const (
	creditControl        = 272
	avpCCRequestType     = 416
	initial, termination = 1, 3

	videoRule = "congested-video"
)

func (n *network) expectRuleSet(c client) {
	n.t.Helper()
	isInitial := rig.Uint32(avpCCRequestType, initial)
	n.hss1.Handle(func(request rig.Message) rig.Message { return n.hss1.Answer(request, success).With(isInitial) })
	defer n.hss1.AnswerWith()
	rig.Await(n.t, "the rule set in an answer", func() bool {
		return bytes.Contains(c.Exchange(c.RequestOf(rig.Gy, creditControl, isInitial)).Body(), []byte(videoRule))
	})
}

// countFlows reports flows and packets for a rule, as a gateway does.
func (n *network) countFlows(c client) {
	n.t.Helper()
	counts := congestion.Resources{Rules: []congestion.Rule{{
		Classifier:  &congestion.Classifier{ID: videoRule},
		Semantics:   new(congestion.Delivered),
		FlowCount:   new(uint64(3)),
		PacketCount: new(uint64(40)),
	}}}
	c.Exchange(c.RequestOf(rig.Gy, creditControl, rig.Uint32(avpCCRequestType, termination), counts.Append(nil)))
	n.awaitListed("filter stats", "counts", row{"rule": videoRule, "flows": "3", "packets": "40"})
}

// setAndRemove leaves a removal of each kind in the history.
func (n *network) setAndRemove(c client) {
	n.t.Helper()
	n.ctl("apply", "-f", rig.WriteFile(n.t, "ocsd.yaml", `
reports: [{type: host, name: hss1.example.net, application: gx, reduction: 100, validity: 24h}]
policies: [{type: peer, name: dra1.example.net, capacity: 9000}]
filters: [{name: brief, realm: example.org, application: gy, rules: [{id: all}]}]
`))
	c.awaitResult(throttled, rig.Gx, hss1)
	n.ctl("report end", "host", hss1, "--app", "gx")
	c.awaitResult(success, rig.Gx, hss1)
	n.ctl("policy delete", "peer", dra1)
	n.ctl("filter delete", "brief")
}
