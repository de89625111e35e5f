package fleet

// A chain is some requests as each node on their way measured them. Nodes may
// be each other's peers, so the same request can be in it more than once.
type chain []hop

type hop struct {
	node, from string
	counts
}

// sum counts each request once: as offered where it enters the fleet, as shed
// where it is refused, and as served where it leaves. Only the last node can
// tell a server's answer from another node's refusal.
func (c chain) sum() counts {
	if len(c) == 1 {
		return c[0].counts
	}
	forwarded, received := map[string]float64{}, map[string]float64{}
	for _, h := range c {
		forwarded[h.node] += max(0, h.offered-h.shed)
		if h.from != "" {
			received[h.from] += h.offered
		}
	}
	var total counts
	for _, h := range c {
		entering := 1 - fraction(forwarded[h.from], received[h.from])
		leaving := 1 - fraction(received[h.node], forwarded[h.node])
		total.offered += entering * h.offered
		total.withheld += entering * h.withheld
		total.shed += h.shed
		total.diverted += h.diverted
		total.served += leaving * h.served
		total.latency += leaving * h.latency
	}
	return total
}

// fraction is how much of whole the part covers.
func fraction(part, whole float64) float64 {
	if whole <= 0 {
		return 0
	}
	return min(1, part/whole)
}
