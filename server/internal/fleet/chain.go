package fleet

import "slices"

// A chain is some requests as each node on their way measured them. Nodes may
// be each other's peers, so the same request can be in it more than once.
type chain []hop

type hop struct {
	node, from string
	counts
	outcomes tally
}

// sum counts each request once: as offered where it enters the fleet, as shed or
// unrouted where it is refused, and as served or failed where it leaves. Only the
// last node can tell a server's answer from another node's refusal.
//
// It adds the outcomes to a tally in the same way, and returns that too.
func (c chain) sum(outcomes tally) (counts, tally) {
	if len(c) == 1 {
		return c[0].counts, c[0].addOutcomes(outcomes, 1)
	}
	forwarded, received := c.handovers()
	var total counts
	for _, h := range c {
		entering := 1 - fraction(forwarded[h.from], received[h.from])
		leaving := 1 - fraction(received[h.node], forwarded[h.node])
		total.offered += entering * h.offered
		total.withheld += entering * h.withheld
		total.shed += h.shed
		total.diverted += h.diverted
		total.answered += leaving * h.answered
		total.declined += leaving * h.declined
		total.latency += leaving * h.latency
		total.failed += h.unrouted + leaving*(h.failed-h.unrouted)
		total.unrouted += h.unrouted
		outcomes = h.addOutcomes(outcomes, leaving)
	}
	return total, outcomes
}

// handovers returns what each node sent on, and what other nodes had from it. Both are
// nil in the usual case that no node feeds another.
func (c chain) handovers() (forwarded, received map[string]float64) {
	if !slices.ContainsFunc(c, func(h hop) bool { return h.from != "" }) {
		return nil, nil
	}
	forwarded = map[string]float64{}
	received = map[string]float64{}
	for _, h := range c {
		forwarded[h.node] += max(0, h.offered-h.shed-h.unrouted)
		if h.from != "" {
			received[h.from] += h.offered
		}
	}
	return forwarded, received
}

func (h *hop) addOutcomes(sum tally, leaving float64) tally {
	for o, n := range h.outcomes {
		if !o.unrouted {
			n *= leaving
		}
		sum = sum.plus(o, n)
	}
	return sum
}

// fraction is how much of whole the part covers.
func fraction(part, whole float64) float64 {
	if whole <= 0 {
		return 0
	}
	return min(1, part/whole)
}
