// Package judge measures a limiter in virtual time, on servers drawn at random,
// against the best fixed window for each. A result depends only on its seed.
//
// [Draw] makes the servers, and a [Scenario] says how their load and speed change. [Judge]
// plays one with a limiter in each bridge (run.go), and divides the goodput of its last
// phase by that of the best fixed window, which best.go finds by trying them.
//
// Clients send at random and know nothing of DOIC, and there is no ocsd, so the
// limiter has no help. Package virtual tests it together with the reports.
package judge

import (
	"math/rand/v2"
	"time"

	"github.com/ocsd-project/ocsd/internal/overload/limiter"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

const (
	// deadline is how long a client waits for an answer.
	deadline = time.Second
	// A bridge gives up after requestTimeout, and keeps at most maxPending requests.
	requestTimeout = 5 * time.Second
	maxPending     = 65536
)

// A Limiter is what one bridge does with the requests for a server. It calls Send or
// Refuse once for each request that it is offered, then or later.
type Limiter interface {
	Offer(now time.Duration, r *Request)
	// Done tells of the answer to a request that was sent. One that the server has
	// dropped is done when it times out.
	Done(now time.Duration, r *Request, success bool)
	Tick(now time.Duration)
}

// A Contender makes the limiter of a bridge, whose clock is ahead by skew.
type Contender func(skew time.Duration) Limiter

// A Request is on its way through a bridge.
type Request struct {
	Command int
	// Sent is when Send was called.
	Sent time.Duration

	pool    *pool
	bridge  Limiter
	arrived time.Duration
	limited limitedRequest
}

// Send passes the request to the server.
func (r *Request) Send() {
	p := r.pool
	r.Sent = p.run.now
	if p.server.Waiting() >= maxPending || !p.server.Arrive(r.Sent, r) {
		p.run.timeouts.Add(r.Sent+requestTimeout, r)
	}
	p.run.scheduleDeparture(p)
}

// Refuse ends the request.
func (r *Request) Refuse() {
	r.pool.tally.refused++
	r.pool.run.recycle(r)
}

// A run is one case under one scenario.
type run struct {
	now      time.Duration
	random   *rand.Rand
	pools    []*pool
	bridges  []Limiter
	timeouts model.Agenda[*Request]
	nextTick time.Duration
	spare    []*Request
}

type pool struct {
	Pool
	run                 *run
	server              *model.Server[*Request]
	index, firstCommand int
	// rate is that of the arrivals, which are at random.
	rate                       float64
	nextArrival, nextDeparture time.Duration
	tally                      tally
}

const never = time.Duration(1<<63 - 1)

// play runs a scenario, and returns each pool's tally of its last phase.
func play(c Case, s Scenario, contender Contender) []tally {
	r := &run{random: rand.New(rand.NewPCG(c.Seed, 0))}
	// The scenario begins at any time of day.
	r.now = time.Hour + time.Duration(r.random.Int64N(int64(time.Minute)))
	r.nextTick = r.now
	for range c.Bridges {
		skew := time.Duration(r.random.Float64() * float64(c.Skew))
		r.bridges = append(r.bridges, contender(skew))
	}
	commands := 0
	for i, p := range c.Pools {
		server := model.NewServer[*Request](p.Config, rand.New(rand.NewPCG(c.Seed, uint64(1+commands))))
		r.pools = append(r.pools, &pool{Pool: p, run: r, server: server, index: i, firstCommand: commands, nextDeparture: never})
		commands += p.Commands
	}
	for _, phase := range s.phases {
		r.playPhase(phase)
	}
	var tallies []tally
	for _, p := range r.pools {
		p.tally.started, p.tally.size = p.server.Effort()
		tallies = append(tallies, p.tally)
	}
	return tallies
}

func (r *run) playPhase(phase phase) {
	for _, p := range r.pools {
		changed := phase.server(p.Config)
		p.server.SetCapacity(changed.Capacity)
		p.server.SetDelay(max(0, changed.Latency-serviceTime(changed)))
		p.server.Effort() // Discard that of the phase before.
		p.tally = tally{length: phase.length}
	}
	start := r.now
	for elapsed := time.Duration(0); elapsed < phase.length; elapsed += time.Second {
		load := phase.from + (phase.to-phase.from)*elapsed.Seconds()/phase.length.Seconds()
		for _, p := range r.pools {
			p.rate = load * offered(p.Config)
			if p.Calm {
				p.rate = calmLoad * offered(phase.server(p.Config))
			}
			r.scheduleArrival(p)
		}
		r.runUntil(start + elapsed + time.Second)
	}
}

func (r *run) runUntil(end time.Duration) {
	for {
		var next *pool
		at := r.nextTick
		for _, p := range r.pools {
			if due := min(p.nextArrival, p.nextDeparture); due < at {
				next = p
				at = due
			}
		}
		r.now = max(r.now, min(at, end))
		switch {
		case at >= end:
			return
		case next == nil:
			r.tick()
		case at == next.nextArrival:
			r.arrive(next)
		default:
			r.depart(next)
		}
	}
}

func (r *run) tick() {
	r.nextTick += limiter.Tick
	for _, request := range r.timeouts.Due(r.now) {
		request.bridge.Done(r.now, request, false)
		r.recycle(request)
	}
	for _, b := range r.bridges {
		b.Tick(r.now)
	}
}

func (r *run) scheduleArrival(p *pool) {
	p.nextArrival = r.now + time.Duration(r.random.ExpFloat64()/p.rate*float64(time.Second))
}

func (r *run) arrive(p *pool) {
	r.scheduleArrival(p)
	p.tally.offered++
	request := r.newRequest()
	// One draw picks both the bridge and the command.
	path := r.random.IntN(len(r.bridges) * p.Commands)
	request.Command = p.firstCommand + path%p.Commands
	request.bridge = r.bridges[path/p.Commands]
	request.pool = p
	request.arrived = r.now
	request.bridge.Offer(r.now, request)
}

func (r *run) depart(p *pool) {
	if request, outcome, ok := p.server.Depart(r.now); ok {
		if outcome == model.Served {
			p.tally.serve(r.now - request.arrived)
		}
		success := outcome.Succeeded() && r.now-request.Sent < requestTimeout
		request.bridge.Done(r.now, request, success)
		r.recycle(request)
	}
	r.scheduleDeparture(p)
}

func (r *run) scheduleDeparture(p *pool) {
	at, ok := p.server.Next()
	if !ok {
		at = never
	}
	p.nextDeparture = at
}

func (r *run) newRequest() *Request {
	last := len(r.spare) - 1
	if last < 0 {
		return new(Request)
	}
	request := r.spare[last]
	r.spare = r.spare[:last]
	return request
}

func (r *run) recycle(request *Request) { r.spare = append(r.spare, request) }
