package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

const (
	// tick is the shortest sleep. What falls due within it shares one write.
	tick = 500 * time.Microsecond
	// maxSleep bounds how late a deadline or an interrupt is noticed.
	maxSleep = 10 * time.Millisecond
	// maxBurst bounds the requests of one turn, when the client is far behind.
	maxBurst   = 4096
	maxClients = 10_000
)

// ClientConfig describes a load.
type ClientConfig struct {
	Node
	Traffic
	// Rate is in requests a second over all Clients, from the start of traffic.
	Rate Schedule
	// Poisson spaces the requests at random instead of evenly.
	Poisson bool
	// InFlight, in place of Rate, closes the loop: each client keeps so many
	// requests pending.
	InFlight int
	// Duration ends the traffic. With 0 only the context does.
	Duration time.Duration
	// Deadline is how long an answer counts. The default is 1 s.
	Deadline time.Duration
	// Clients above 1 are separate nodes, with -1, -2 and so on after the first
	// label of Identity. Diameter allows one connection between two nodes.
	Clients int
	// DOIC is the algorithms that it announces and obeys: doic.FeatureLoss, with
	// or without doic.FeatureRate. With 0 it is a legacy client.
	DOIC doic.Feature
	// Cheat ignores every report.
	Cheat bool
	Seed  uint64
}

func (c *ClientConfig) validate() error {
	switch {
	case c.InFlight < 0 || c.InFlight > maxPending:
		return fmt.Errorf("requests in flight must be from 1 to %d", maxPending)
	case c.Duration < 0 || c.Deadline < 0:
		return errors.New("duration and deadline cannot be negative")
	case c.Clients < 1 || c.Clients > maxClients:
		return fmt.Errorf("clients must be from 1 to %d", maxClients)
	case c.Clients > 1 && len(c.Listen) > 0:
		return errors.New("only a single client can listen")
	case c.Cheat && c.DOIC == 0:
		return errors.New("only a client that announces DOIC can cheat")
	}
	return c.Node.validate()
}

// A Client offers a load and counts what becomes of it.
type Client struct {
	config  ClientConfig
	senders []*sender
	random  *rand.Rand

	start time.Time
	next  float64 // when the next request is due, in nanoseconds from start
	turn  int     // whose it is
	total tally
}

// NewClient returns a client whose listeners are open. Run closes them.
func NewClient(config ClientConfig) (*Client, error) {
	if (len(config.Rate) == 0) == (config.InFlight == 0) {
		return nil, errors.New("give either a rate or a number of requests in flight")
	}
	return newClient(config, nil)
}

// newClient takes the steps of a population, or nil for those of config.Traffic.
func newClient(config ClientConfig, steps []phones.Step) (*Client, error) {
	config.Clients = cmp.Or(config.Clients, 1)
	config.Deadline = cmp.Or(config.Deadline, time.Second)
	if err := config.validate(); err != nil {
		return nil, err
	}
	script, err := newScript(config.Traffic, config.Realm)
	if err != nil {
		return nil, err
	}
	if steps != nil {
		script.steps = steps
	}
	c := &Client{config: config, random: rand.New(rand.NewPCG(config.Seed, 1))}
	for i := range config.Clients {
		s, err := newSender(&c.config, script, i)
		if err != nil {
			return nil, err
		}
		c.senders = append(c.senders, s)
	}
	return c, nil
}

// identity returns that of one of the Clients.
func (c *ClientConfig) identity(i int) string {
	if c.Clients == 1 {
		return c.Identity
	}
	label, _, _ := strings.Cut(c.Identity, ".")
	return fmt.Sprintf("%s-%d%s", label, i+1, c.Identity[len(label):])
}

// Run waits for the links, sends until Duration is over or ctx ends, waits for
// the last answers, and returns the totals. It passes each second's counts to
// each, if that is not nil.
func (c *Client) Run(ctx context.Context, each func(ClientSample)) (total ClientSample, err error) {
	err = c.withLinks(ctx, func() {
		length := c.offer(ctx, each)
		c.drain()
		total = c.total.sample(length, length)
		total.Total = true
	})
	return total, err
}

// withLinks opens the links, calls use, and closes them.
func (c *Client) withLinks(ctx context.Context, use func()) error {
	linked, unlink := context.WithCancel(context.WithoutCancel(ctx))
	failures := make(chan error, 1)
	for _, s := range c.senders {
		s.connector.open(linked, func(err error) {
			select {
			case failures <- err:
			default:
			}
		})
		defer s.connector.close()
	}
	defer unlink()
	if err := c.awaitLinks(ctx, failures); err != nil {
		return err
	}
	use()
	return nil
}

// awaitLinks gives the peers a moment to start. A refusal will not pass.
func (c *Client) awaitLinks(ctx context.Context, failures <-chan error) error {
	giveUp := time.Now().Add(dialTimeout)
	for slices.ContainsFunc(c.senders, (*sender).lacksLinks) {
		select {
		case <-ctx.Done():
			return errors.New("stopped before the links were open")
		case err := <-failures:
			if _, refused := errors.AsType[*base.Refusal](err); refused || time.Now().After(giveUp) {
				return err
			}
		case <-time.After(maxSleep):
		}
	}
	return nil
}

// offer sends the load, and returns for how long it did. A request that is
// overdue is sent late, never skipped.
func (c *Client) offer(ctx context.Context, each func(ClientSample)) time.Duration {
	c.start = time.Now()
	c.next = c.config.Rate.after(0, c.gap()/2)
	end := cmp.Or(c.config.Duration, forever)
	for second := time.Second; ; {
		now := time.Since(c.start)
		upTo := min(now, second, end)
		caughtUp := c.sendDue(upTo)
		if caughtUp && upTo == second {
			if sample := c.collect().sample(second, time.Second); each != nil {
				each(sample)
			}
			second += time.Second
		}
		switch {
		case ctx.Err() != nil:
			return min(now, end)
		case caughtUp && upTo == end:
			return end
		case caughtUp && upTo == now:
			wake := time.Duration(min(c.next, float64(min(now+maxSleep, second, end))))
			time.Sleep(max(tick, wake-now))
		}
	}
}

// sendDue hands the requests due before upTo to their senders, and reports
// whether that was all of them.
func (c *Client) sendDue(upTo time.Duration) bool {
	now := time.Now()
	var lag time.Duration
	if c.next < float64(upTo) {
		lag = now.Sub(c.start) - time.Duration(c.next)
	}
	for n := 0; n < maxBurst && c.next < float64(upTo); n++ {
		c.turn = (c.turn + 1) % len(c.senders)
		if c.config.Poisson {
			c.turn = c.random.IntN(len(c.senders))
		}
		c.senders[c.turn].due++
		c.next = c.config.Rate.after(c.next, c.gap())
	}
	for _, s := range c.senders {
		s.step(now, c.config.InFlight, lag)
	}
	return c.next >= float64(upTo)
}

// gap is the distance to the next request, in requests.
func (c *Client) gap() float64 {
	if c.config.Poisson {
		return c.random.ExpFloat64()
	}
	return 1
}

// drain waits until every request has its answer or is past its deadline.
func (c *Client) drain() {
	for pending := 1; pending > 0; time.Sleep(tick) {
		pending = 0
		for _, s := range c.senders {
			pending += s.step(time.Now(), 0, 0)
		}
	}
	c.collect()
}

// collect returns the counts since its last call, and adds them to the total.
func (c *Client) collect() *tally {
	sum := new(tally)
	for _, s := range c.senders {
		s.moveCountsTo(sum)
	}
	c.total.merge(sum)
	return sum
}
