package controller

import (
	"maps"
	"math"
	"slices"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// This file has the arithmetic of fair division.

// capped keeps a reduction within the most that the claim's policy allows.
func capped(reduction uint32, claim *ocsv1.Claim) uint32 {
	if claim.MaxReduction == nil {
		return reduction
	}
	return min(reduction, claim.GetMaxReduction().GetValue())
}

// kept returns the part of the traffic that a percentage lets through.
func kept(reduction uint32) float64 { return 1 - float64(reduction)/doic.MaxReduction }

// withMargin adds to a measured rate what chance and ordinary growth could.
func withMargin(rate float64) float64 { return 1.25*rate + 3*math.Sqrt(rate) + 1 }

// fairLevel returns the level at which the wants, each cut to it, add up to rate.
// If they all fit, the level is infinite and some rate is spare.
func fairLevel(rate float64, wants []float64) (level, spare float64) {
	for i, want := range slices.Sorted(slices.Values(wants)) {
		if even := rate / float64(len(wants)-i); want > even {
			return even, 0
		}
		rate -= want
	}
	return math.Inf(1), rate
}

// allot splits a rate among the nodes that carry the clients, once for each tier.
// A client counts with its weight, spread as its demand is.
func allot(rate float64, clients []*client, weights []float64) []*ocsv1.Allotment {
	rates := map[string]float64{}
	for tier := range 2 {
		var total float64
		for i, c := range clients {
			if c.tiers[tier].demand > 0 {
				total += weights[i]
			}
		}
		for i, c := range clients {
			for _, n := range c.tiers[tier].nodes {
				if total > 0 {
					rates[n.node] += rate * weights[i] / total * n.demand / c.tiers[tier].demand
				}
			}
		}
	}
	var allotments []*ocsv1.Allotment
	for _, node := range slices.Sorted(maps.Keys(rates)) {
		allotments = append(allotments, &ocsv1.Allotment{Node: node, Rate: min(rate, rates[node])})
	}
	return allotments
}
