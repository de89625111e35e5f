package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxPromptFlows is how many flows a node sends in every measurement, whether they matter
// or not. Every replica takes in every flow, so a node with more sends the quiet ones
// once in api.MaxSpan: those whose key has no report, no policy with a capacity, and no
// requests that a limiter has turned away.
const maxPromptFlows = 200

// rounds is the number of measurements in api.MaxSpan. Each has a part of the quiet flows.
const rounds = int(api.MaxSpan / api.MeasurementInterval)

// A cadence says when a flow's counts are sent.
type cadence struct {
	// round is the measurement in which the flow is sent while it is quiet.
	round int
	// spanned is set while ocsd expects the next counts in the flow's round only.
	spanned bool
	// heldSince is when the counts began, if a measurement has gone without them.
	heldSince time.Time
}

// measureFlows returns the counts that are due. began is the time of the previous
// measurement. mu is held.
func (n *Node) measureFlows(began, now time.Time) (flows []*ocsv1.Flow) {
	n.round = (n.round + 1) % rounds
	batching := n.takesSpans && n.flows.Len() > maxPromptFlows && !began.IsZero()
	var prompt map[doic.Key]bool
	if batching {
		prompt = n.keysToSendPromptly()
	}
	for f := range n.flows.All() {
		c := &f.cadence
		quiet := batching && !prompt[f.key]
		from := began
		held := !c.heldSince.IsZero()
		if held {
			from = c.heldSince
		}
		if quiet && c.spanned && c.round != n.round {
			c.heldSince = from
			continue
		}
		counts := f.measure()
		c.heldSince = time.Time{}
		c.spanned = counts != nil && quiet
		if counts == nil {
			continue
		}
		if quiet || held {
			counts.SpanMillis = uint32(max(1, now.Sub(from).Round(time.Millisecond).Milliseconds()))
		}
		flows = append(flows, counts)
	}
	return flows
}

// keysToSendPromptly tells for each key whether the controller may be about to act on it.
func (n *Node) keysToSendPromptly() map[doic.Key]bool {
	prompt := map[doic.Key]bool{}
	for f := range n.flows.All() {
		known, seen := prompt[f.key]
		if limited := f.limited.Load() != f.measured.limited; !seen || limited && !known {
			prompt[f.key] = limited || n.reportsOf(f.key) != nil || n.advisor.hasCapacity(f.key)
		}
	}
	return prompt
}
