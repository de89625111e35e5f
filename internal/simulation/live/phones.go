package live

import (
	"cmp"
	"context"
	"math/rand/v2"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

// Phones is a client that makes the requests of a population.
type Phones struct {
	client *Client
	sender *sender
}

// A population is phones on the real clock. Its sender's mu guards it.
type population struct {
	*phones.Population
	// start is zero until the links are open.
	start time.Time
}

// NewPhones returns phones whose listeners are open. Run closes them. The
// population takes the place of the client's rate, requests and subscribers.
func NewPhones(client ClientConfig, config phones.Config) (*Phones, error) {
	all, err := phones.New(config, rand.New(rand.NewPCG(client.Seed, 0)))
	if err != nil {
		return nil, err
	}
	client.Clients = 1
	client.Subscribers = config.Phones
	client.Deadline = config.Deadline
	c, err := newClient(client, config.Steps())
	if err != nil {
		return nil, err
	}
	c.senders[0].population = &population{Population: all}
	return &Phones{c, c.senders[0]}, nil
}

// Run waits for the links, plays until every phone is back or has given up, or
// Duration is over or ctx ends, and returns the totals. It passes each second's
// counts to each, if that is not nil.
func (p *Phones) Run(ctx context.Context, each func(phones.Sample)) (total phones.Sample, err error) {
	err = p.client.withLinks(ctx, func() { total = p.play(ctx, each) })
	return total, err
}

func (p *Phones) play(ctx context.Context, each func(phones.Sample)) (total phones.Sample) {
	all := p.sender.population
	start := time.Now()
	p.locked(func() { all.start = start })
	end := cmp.Or(p.client.config.Duration, forever)
	for second, over := time.Second, false; !over; time.Sleep(tick) {
		p.sender.step(time.Now(), 0, 0)
		now := time.Since(start)
		var sample phones.Sample
		p.locked(func() {
			if now >= second {
				sample = all.Sample(second)
			}
			over = all.Done() || now >= end || ctx.Err() != nil
			if over {
				total = all.Total(now)
			}
		})
		if now >= second {
			second += time.Second
			if each != nil {
				each(sample)
			}
		}
	}
	return total
}

func (p *Phones) locked(do func()) {
	p.sender.mu.Lock()
	defer p.sender.mu.Unlock()
	do()
}

// offerForPhones offers the requests that are due. mu is held.
func (s *sender) offerForPhones(now time.Time) {
	if s.population.start.IsZero() {
		return
	}
	elapsed := now.Sub(s.population.start)
	for range maxBurst {
		r, due := s.population.Due(elapsed)
		if !due {
			return
		}
		s.newest.session++
		if !s.offer(now, call{session: s.newest.session, subscriber: r.Phone, step: r.Step, phone: r, host: s.host}) {
			s.population.Answered(elapsed, r, false)
		}
	}
}
