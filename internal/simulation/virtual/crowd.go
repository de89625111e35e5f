package virtual

import "slices"

// The crowd is the case by which the division of a rate is judged, here and with
// real processes.
const (
	CrowdRate = 2000
	// Rebalanced is the most that may be Misplaced. Random arrivals alone account
	// for about two points.
	Rebalanced = 5
)

// Crowd returns what each of twenty clients wants in each phase: uneven demand, the
// same reversed, a few heavy clients among light ones, a tenfold spike, and its end.
func Crowd() [][]float64 {
	var uneven, few, spike []float64
	for i := range 20 {
		uneven = append(uneven, float64(10+i*i+5*i))
		few = append(few, []float64{900, 20, 30, 40, 50}[i%5])
		spike = append(spike, 10*few[i])
	}
	reversed := slices.Clone(uneven)
	slices.Reverse(reversed)
	return [][]float64{uneven, reversed, few, spike, uneven}
}

// Misplaced returns how far the clients' goodputs fall short of their fair shares, in
// percent of the rate.
func Misplaced(demands, goodputs []float64) (percent float64) {
	for i, fair := range fairShares(CrowdRate, demands) {
		percent += 100 * max(0, fair-goodputs[i]) / CrowdRate
	}
	return percent
}

// fairShares divides a rate max-min fairly. It goes by bisection, to be no copy of
// the controller that it checks.
func fairShares(rate float64, demands []float64) []float64 {
	shares := make([]float64, len(demands))
	const precision = 1e-6
	low, high := 0.0, rate
	for high-low > precision {
		level := (low + high) / 2
		var sum float64
		for i, demand := range demands {
			shares[i] = min(demand, level)
			sum += shares[i]
		}
		if sum > rate {
			high = level
		} else {
			low = level
		}
	}
	return shares
}
