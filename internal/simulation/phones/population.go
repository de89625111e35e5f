// Package phones is the behaviour of phones that want to get back on a network,
// without I/O or a clock, so that ocssim plays the same phones on real links and
// in virtual time.
//
// Each phone has a current step and one timer, which is either its time to send or the
// deadline of its request. The caller takes requests from [Population.Due] and reports
// their ends to [Population.Answered]. A success moves a phone to its next step. A
// refusal or a deadline sends it back to the start of its procedure, after a wait.
package phones

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// maxPhones take about 600 MB.
const maxPhones = 10_000_000

// Config describes a population.
type Config struct {
	Phones int
	// Procedures are what a phone must complete, in order, to be back. After a
	// failure it begins the current one again.
	Procedures []Procedure
	// Spread is the time over which the phones begin, each at a random moment.
	Spread time.Duration
	// Deadline is how long a phone waits for an answer.
	Deadline time.Duration
	// Retry is how long it waits after a failure. With 0 it gives up.
	Retry time.Duration
}

// Steps returns those of all the procedures, in order.
func (c Config) Steps() []Step { return slices.Concat(c.Procedures...) }

// Least returns the least time in which a server of the capacity, which gets every
// step, can bring a share of the phones back.
func (c Config) Least(share, capacity float64) time.Duration {
	requests := share * float64(c.Phones*len(c.Steps()))
	return time.Duration(requests / capacity * float64(time.Second))
}

func (c Config) validate() error {
	switch {
	case c.Phones < 1 || c.Phones > maxPhones:
		return fmt.Errorf("there must be from 1 to %d phones", maxPhones)
	case len(c.Steps()) == 0:
		return errors.New("the phones need a procedure")
	case c.Spread < 0 || c.Retry < 0:
		return errors.New("the spread and the time to retry cannot be negative")
	case c.Deadline <= 0:
		return errors.New("the deadline must be above 0")
	}
	return nil
}

// A Request is one step of one phone.
type Request struct {
	Phone int
	// Step is an index into Config.Steps.
	Step  int
	timer uint32
}

// A Population is phones on their way back. Times count from its start. It is not
// safe for concurrent use.
type Population struct {
	config Config
	// restart has, for each step, the first step of its procedure.
	restart []int
	phones  []phone
	timers  model.Agenda[timer]
	passed  []int // by step

	back, gaveUp int
	// second has the counts since the last Sample, and total those before it.
	second, total Counts
	milestones    Milestones
}

type phone struct {
	step int32
	// timer numbers the one timer that runs; any earlier one is void.
	timer   uint32
	waiting bool // for an answer, and not for its time to send
}

func (ph *phone) cancelTimer() { ph.timer++ }

type timer struct {
	phone  int32
	number uint32
}

// New returns phones of which none has begun.
func New(config Config, random *rand.Rand) (*Population, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	p := &Population{config: config, phones: make([]phone, config.Phones)}
	for _, procedure := range config.Procedures {
		first := len(p.restart)
		for range procedure {
			p.restart = append(p.restart, first)
		}
	}
	p.passed = make([]int, len(p.restart))
	for i := range p.phones {
		p.setTimer(i, time.Duration(random.Float64()*float64(config.Spread)))
	}
	return p, nil
}

// Due returns a request to send by now, if there is one.
func (p *Population) Due(now time.Duration) (Request, bool) {
	for at, t := range p.timers.Due(now) {
		i := int(t.phone)
		ph := &p.phones[i]
		switch {
		case t.number != ph.timer: // It was cancelled.
		case ph.waiting:
			p.second.Late++
			p.fail(i, at)
		default:
			p.second.Sent++
			ph.waiting = true
			p.setTimer(i, now+p.config.Deadline)
			return Request{Phone: i, Step: int(ph.step), timer: ph.timer}, true
		}
	}
	return Request{}, false
}

// Next returns when to call Due again. Answered can bring that time forward.
func (p *Population) Next() (time.Duration, bool) { return p.timers.Next() }

// Answered ends a request, unless its phone has stopped waiting for it.
func (p *Population) Answered(now time.Duration, r Request, success bool) {
	ph := &p.phones[r.Phone]
	if r.timer != ph.timer {
		return
	}
	if !success {
		p.second.Refused++
		p.fail(r.Phone, now)
		return
	}
	p.second.Good++
	p.passed[ph.step]++
	ph.waiting = false
	ph.step++
	if int(ph.step) < len(p.restart) {
		p.setTimer(r.Phone, now)
		return
	}
	ph.cancelTimer()
	p.back++
	p.second.New++
	p.milestones.note(now, p.back, len(p.phones))
}

func (p *Population) fail(i int, now time.Duration) {
	ph := &p.phones[i]
	ph.waiting = false
	ph.step = int32(p.restart[ph.step])
	if p.config.Retry == 0 {
		ph.cancelTimer()
		p.gaveUp++
		return
	}
	p.setTimer(i, now+p.config.Retry)
}

func (p *Population) setTimer(i int, at time.Duration) {
	p.phones[i].cancelTimer()
	p.timers.Add(at, timer{int32(i), p.phones[i].timer})
}

// Done reports whether every phone is back or has given up.
func (p *Population) Done() bool { return p.back+p.gaveUp == len(p.phones) }

// Sample returns what has happened since its last call.
func (p *Population) Sample(now time.Duration) Sample {
	s := Sample{Time: now.Seconds(), Phones: len(p.phones), Back: p.back, Counts: p.second}
	p.total.add(p.second)
	p.second = Counts{}
	return s
}

// Total returns what has happened since the start.
func (p *Population) Total(now time.Duration) Sample {
	s := Sample{Total: true, Time: now.Seconds(), Phones: len(p.phones), Back: p.back, Counts: p.total}
	s.add(p.second)
	s.Milestones = p.milestones
	s.Passed = slices.Clone(p.passed)
	return s
}
