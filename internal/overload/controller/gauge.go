package controller

import (
	"math"

	"github.com/ocsd-project/ocsd/internal/api"
)

const (
	// gaugeReadings is the most that a gauge averages: four seconds' worth.
	gaugeReadings = 16
	// A rate has moved when it is off by this many standard deviations, and by
	// this part of itself.
	significance = 3
	leastMove    = 0.03
	// leastEvents is how many events it takes to tell a move from chance.
	leastEvents = 8
)

// A gauge estimates a rate from counts. It averages for as long as the rate has
// held still, so it is steady at low rates and yet follows a step at once.
type gauge struct {
	// n is how many of the readings count: those since the rate last moved.
	n int
	// readings has the newest first. The leader has three gauges for every flow of the
	// fleet, so they are kept small.
	readings [gaugeReadings]struct{ count, variance, seconds float32 }
}

// A reading is a count of events that come at random. Its variance is the count
// itself, or more if each event stands for several.
type reading struct{ count, variance, seconds float64 }

func (r reading) rate() float64 {
	if r.seconds == 0 {
		return 0
	}
	return r.count / r.seconds
}

// zeroGauge returns a gauge that has counted nothing for some seconds.
func zeroGauge(seconds float64) (g gauge) {
	interval := api.MeasurementInterval.Seconds()
	g.n = int(min(seconds/interval, gaugeReadings))
	for i := range g.n {
		g.readings[i].seconds = float32(interval)
	}
	return g
}

func (g *gauge) sum(from, to int) (sum reading) {
	for _, r := range g.readings[from:to] {
		sum.count += float64(r.count)
		sum.variance += float64(r.variance)
		sum.seconds += float64(r.seconds)
	}
	return sum
}

func (g *gauge) add(r reading) {
	copy(g.readings[1:], g.readings[:])
	newest := &g.readings[0]
	newest.count = float32(r.count)
	newest.variance = float32(r.variance)
	newest.seconds = float32(r.seconds)
	g.n = min(g.n+1, gaugeReadings)
	if g.sum(0, g.n).count == 0 {
		return
	}
	for recent := 1; recent < g.n; recent *= 2 {
		if moved(g.sum(recent, g.n), g.sum(0, recent)) {
			g.n = recent
		}
	}
}

// keepLastSecond drops the older readings.
func (g *gauge) keepLastSecond() { g.n = min(g.n, gaugeReadings/4) }

// moved reports whether two stretches of time differ in rate by more than chance explains.
func moved(old, recent reading) bool {
	if count := old.count + recent.count; count*count < leastEvents*(old.variance+recent.variance) || count == 0 {
		return false
	}
	variance := (old.variance + recent.variance) / (old.seconds * recent.seconds)
	return math.Abs(recent.rate()-old.rate()) > significance*math.Sqrt(variance)+leastMove*old.rate()
}

func (g *gauge) rate() float64 { return g.sum(0, g.n).rate() }
