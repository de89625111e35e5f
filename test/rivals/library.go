package main

import (
	"time"

	"github.com/platinummonkey/go-concurrency-limits/core"
	"github.com/platinummonkey/go-concurrency-limits/limit"

	"github.com/ocsd-project/ocsd/internal/simulation/judge"
)

// The library's own limiter reads the wall clock, so this one feeds its algorithms in the
// same way in virtual time. Its samples are a tenth as long as the default of 1 s and
// 100 answers, with which a small server would see no change within a scenario.
const (
	sampleLength  = 100 * time.Millisecond
	sampleAnswers = 10
)

// newGradient2 has the default settings, but for its bounds of 20 and 200, which many
// of the servers lie outside.
func newGradient2() core.Limit {
	const first, most, least, queue, smoothing, longWindow = 20, 10_000, 1, 4, 0.2, 600
	algorithm, err := limit.NewGradient2Limit("", first, most, least, func(int) int { return queue }, smoothing, longWindow, nil, nil)
	if err != nil {
		panic(err) // The settings are constants.
	}
	return algorithm
}

func newVegas() core.Limit { return limit.NewDefaultVegasLimit("", nil, nil) }

// fromLibrary gives each command a limit of its own, and refuses at once past it.
func fromLibrary(newAlgorithm func() core.Limit) judge.Contender {
	return func(time.Duration) judge.Limiter {
		return &library{newAlgorithm: newAlgorithm, commands: map[int]*command{}}
	}
}

type library struct {
	newAlgorithm func() core.Limit
	commands     map[int]*command
}

type command struct {
	algorithm       core.Limit
	limit, inFlight int
	sample          sample
}

type sample struct {
	start                 time.Duration
	answers, mostInFlight int
	latency               time.Duration // summed
	dropped               bool
}

func (l *library) Offer(_ time.Duration, r *judge.Request) {
	c := l.commands[r.Command]
	if c == nil {
		c = &command{algorithm: l.newAlgorithm()}
		c.limit = c.algorithm.EstimatedLimit()
		l.commands[r.Command] = c
	}
	if c.inFlight >= c.limit {
		r.Refuse()
		return
	}
	c.inFlight++
	c.sample.mostInFlight = max(c.sample.mostInFlight, c.inFlight)
	r.Send()
}

func (l *library) Done(now time.Duration, r *judge.Request, success bool) {
	c := l.commands[r.Command]
	c.inFlight--
	s := &c.sample
	if !success {
		s.dropped = true
		return
	}
	s.answers++
	s.latency += now - r.Sent
	if s.answers >= sampleAnswers && now-s.start >= sampleLength {
		c.algorithm.OnSample(int64(s.start), int64(s.latency)/int64(s.answers), s.mostInFlight, s.dropped)
		c.limit = max(1, c.algorithm.EstimatedLimit())
		*s = sample{start: now}
	}
}

func (*library) Tick(time.Duration) {}
