package virtual

import (
	"strconv"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/simulation/phones"
	"github.com/ocsd-project/ocsd/sdk"
)

// Phones is a population behind one client.
type Phones struct {
	Client *Client
	// Hosts has the Destination-Host of the applications that are not realm-routed.
	Hosts map[doic.Application]*Server
	// Emergency gives every request the priority of an emergency call.
	Emergency bool

	population *phones.Population
	steps      []phones.Step
	start      time.Duration
	firstIMSI  uint64
	imsi       []byte        // scratch
	wakeAt     time.Duration // of the earliest call of wake on the agenda, or never
	wake       func()        // send, bound once so that scheduling allocates nothing
}

// AddPhones adds phones that begin now, behind a client with a link to every bridge.
func (n *Network) AddPhones(kind Kind, config phones.Config) (*Phones, error) {
	population, err := phones.New(config, n.random)
	if err != nil {
		return nil, err
	}
	p := &Phones{Client: n.AddClient(kind, 0), population: population, steps: config.Steps(), start: n.now, wakeAt: never}
	// Each seed has other subscribers, in the test network 999-99.
	const testNetwork, subscribers = 999_99_0000000000, 9_000_000_000
	p.firstIMSI = testNetwork + n.random.Uint64N(subscribers)
	p.Client.phones = p
	p.wake = p.send
	p.scheduleWake()
	return p, nil
}

// Run lets the network run until every phone is back or has given up, or for the
// longest time, and returns the totals. It passes each second's counts to each, if
// that is not nil, and stops early if that returns false.
func (p *Phones) Run(longest time.Duration, each func(phones.Sample) bool) phones.Sample {
	n := p.Client.network
	for began := n.now; !p.population.Done() && n.now-began < longest; {
		n.Run(time.Second)
		sample := p.population.Sample(p.elapsed())
		if each != nil && !each(sample) {
			break
		}
	}
	return p.population.Total(p.elapsed())
}

func (p *Phones) elapsed() time.Duration { return p.Client.network.now - p.start }

func (p *Phones) send() {
	if p.Client.network.now < p.wakeAt {
		return
	}
	for {
		r, due := p.population.Due(p.elapsed())
		if !due {
			break
		}
		step := p.steps[r.Step]
		p.imsi = strconv.AppendUint(p.imsi[:0], p.firstIMSI+uint64(r.Phone), 10)
		request := sdk.Request{Application: step.Application, Command: step.Command, Priority: step.Priority(), Subscriber: p.imsi}
		if p.Emergency {
			request.Priority = doic.PriorityEmergency
		}
		if !p.Client.offer(&request, p.Hosts[step.Application], r) {
			p.population.Answered(p.elapsed(), r, false)
		}
	}
	p.wakeAt = never
	p.scheduleWake()
}

func (p *Phones) answered(r phones.Request, success bool) {
	p.population.Answered(p.elapsed(), r, success)
	p.scheduleWake()
}

func (p *Phones) scheduleWake() {
	if next, ok := p.population.Next(); ok && p.start+next < p.wakeAt {
		p.wakeAt = p.start + next
		p.Client.network.agenda.Add(p.wakeAt, p.wake)
	}
}
