package judge

import (
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// A Scenario is what happens to a server. Its last phase is measured.
type Scenario struct {
	Name   string
	phases []phase
}

func (s Scenario) last() phase { return s.phases[len(s.phases)-1] }

// A phase is a time of steady or steadily changing load.
type phase struct {
	length time.Duration
	// The load goes from one to the other, in multiples of the server's first capacity.
	from, to float64
	// halved has each worker take twice as long, and delayed adds addedDelay to the network.
	halved, delayed bool
}

const (
	// A step is measured from 2 s after it, and a change in the server from 3 s.
	afterStep, afterChange = 2 * time.Second, 3 * time.Second
	measured               = 10 * time.Second
	addedDelay             = 50 * ms
	calmLoad               = 0.5
)

func steady(length time.Duration, load float64) phase {
	return phase{length: length, from: load, to: load}
}

var warmUp = steady(4*time.Second, calmLoad)

func step(name string, load float64) Scenario {
	return Scenario{name, []phase{warmUp, steady(afterStep, load), steady(measured, load)}}
}

// change alters the server in the middle of a storm.
func change(name string, after phase) Scenario {
	const load = 3
	after.from = load
	after.to = load
	settling := after
	settling.length = afterChange
	settled := after
	settled.length = measured
	return Scenario{name, []phase{warmUp, steady(5*time.Second, load), settling, settled}}
}

// Quiet is the scenario in which nothing should be refused, from a cold start on.
var Quiet = Scenario{"0.7x", []phase{steady(30*time.Second, 0.7)}}

// Storms returns the scenarios of overload. long is the length of the long storm.
func Storms(long time.Duration) []Scenario {
	return []Scenario{
		step("Step to 1.2x", 1.2),
		step("Step to 2x", 2),
		step("Step to 10x", 10),
		step("Step to 100x", 100),
		{"Cold start into 10x", []phase{steady(afterStep, 10), steady(measured, 10)}},
		{"Slow ramp", []phase{{length: 21 * time.Second, from: calmLoad, to: 1.2}, {length: measured, from: 1.2, to: 1.5}}},
		change("Capacity halved", phase{halved: true}),
		change("Delay raised", phase{delayed: true}),
		{"Long storm", []phase{warmUp, steady(long-measured, 2), steady(measured, 2)}},
	}
}

// server returns what a server has become in the phase.
func (p phase) server(c model.Config) model.Config {
	if p.halved {
		c.Latency += serviceTime(c)
		c.Capacity /= 2
	}
	if p.delayed {
		c.Latency += addedDelay
	}
	return c
}

func serviceTime(c model.Config) time.Duration {
	return time.Duration(float64(c.Workers) / c.Capacity * float64(time.Second))
}
