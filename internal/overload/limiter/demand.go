package limiter

import "github.com/ocsd-project/ocsd/internal/overload/turns"

// surelyFits is the part of the server's throughput that the ranks before the marginal
// one may take. The rest is room for random variation.
const surelyFits = 0.8

// demand is the traffic that is offered to a limiter, in requests a second.
type demand struct {
	byRank  [ranks]meter
	updated seconds
	// total is the sum of the rates.
	total float64
	// marginal is the first rank that may lose requests. It is ranks if all of them fit.
	marginal Rank
}

// update takes in the counts, given how many requests a second the server takes.
func (d *demand) update(now seconds, throughput float64) {
	d.total = 0
	d.marginal = ranks
	for rank := range ranks {
		offered := &d.byRank[rank]
		offered.advance(now-d.updated, slotLength)
		d.total += offered.rate
		if d.total > surelyFits*throughput {
			d.marginal = min(d.marginal, rank)
		}
	}
	d.updated = now
}

// rateOf sums the ranks of one standing.
func (d *demand) rateOf(s turns.Standing) (rate float64) {
	for rank := Rank(0).with(s); rank < ranks; rank += standings {
		rate += d.byRank[rank].rate
	}
	return rate
}
