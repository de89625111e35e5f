package live

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// A Server answers requests as its model does.
type Server struct {
	config    ServerConfig
	connector *connector
	wake      chan struct{}
	start     time.Time

	// These are fixed by NewServer.
	pools     []*pool
	shared    *pool            // nil without a capacity
	byCommand map[uint32]*pool // nil for a command that is answered at once

	mu       sync.Mutex // also guards the pools' queues
	reporter *reporter  // nil without DOIC
	counts   ServerCounts
	due      time.Duration // when Run next looks at the queues
	out      []byte        // reused for each answer from a queue
}

// A pool is a set of workers with their queue.
type pool struct {
	*model.Server[job]
	capacity Schedule
}

// A job is a request in the model.
type job struct {
	conn    *base.Conn
	request wire.Message
}

// NewServer returns a server whose listeners are open. Run closes them.
func NewServer(config ServerConfig) (*Server, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	s := &Server{config: config, wake: make(chan struct{}, 1), byCommand: map[uint32]*pool{}}
	if len(config.Capacity) > 0 {
		s.shared = s.addPool(config.Capacity, 0)
	}
	for command, capacity := range config.Pools {
		s.byCommand[command] = s.addPool(capacity, uint64(command))
	}
	for _, command := range config.AtOnce {
		s.byCommand[command] = nil
	}
	if config.DOIC {
		s.reporter = newReporter(config.Identity)
	}
	if len(config.Applications) == 0 {
		config.Applications = []doic.Application{doic.S6a, doic.Gx, doic.Gy, doic.Cx, doic.SWx}
	}
	var ids []uint32
	for _, application := range config.Applications {
		ids = append(ids, uint32(application))
	}
	var err error
	s.connector, err = newConnector(config.Node, ids, s.serve)
	return s, err
}

// addPool takes a stream of random numbers that no other pool has.
func (s *Server) addPool(capacity Schedule, stream uint64) *pool {
	config := s.config.Queueing
	config.Capacity = capacity[0].Rate
	config.QueueLimit = cmp.Or(config.QueueLimit, maxQueue)
	p := &pool{model.NewServer[job](config, rand.New(rand.NewPCG(s.config.Seed, stream))), capacity}
	s.pools = append(s.pools, p)
	return p
}

// URL returns the address of its first listener.
func (s *Server) URL() string { return s.connector.addresses()[0].String() }

// Run serves until ctx ends, and returns the totals. It passes each second's
// counts to each, if that is not nil.
func (s *Server) Run(ctx context.Context, each func(ServerSample)) ServerSample {
	s.start = time.Now()
	s.connector.open(ctx, func(error) {})
	defer s.connector.close()
	var total ServerCounts
	timer := time.NewTimer(0)
	for last := time.Duration(0); ; {
		select {
		case <-ctx.Done():
			total.add(s.sample(0).ServerCounts)
			return ServerSample{Total: true, Time: time.Since(s.start).Seconds(), ServerCounts: total}
		case <-s.wake:
		case <-timer.C:
		}
		now := time.Since(s.start)
		due := s.advance(now, last+time.Second)
		if now >= last+time.Second {
			last += time.Second
			sample := s.sample(last)
			total.add(sample.ServerCounts)
			if each != nil {
				each(sample)
			}
		}
		timer.Reset(due - time.Since(s.start))
	}
}

// advance sends the answers that are due, and returns when to call it again.
func (s *Server) advance(now, limit time.Duration) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.due = limit
	for _, p := range s.pools {
		for j, outcome, ok := p.Depart(now); ok; j, outcome, ok = p.Depart(now) {
			s.out = s.answer(s.out[:0], j.request, outcome)
			_ = j.conn.Write(s.out) // lost with its link
		}
		capacity, until := p.capacity.At(now)
		p.SetCapacity(capacity)
		s.due = min(s.due, until)
		if s.reporter != nil && p == s.shared {
			s.due = min(s.due, s.reporter.review(now, capacity, p.Waiting()))
		}
		if next, ok := p.Next(); ok {
			s.due = min(s.due, next)
		}
	}
	return s.due
}

func (s *Server) sample(at time.Duration) ServerSample {
	s.mu.Lock()
	defer s.mu.Unlock()
	sample := ServerSample{Time: at.Seconds(), ServerCounts: s.counts}
	s.counts = ServerCounts{}
	for _, p := range s.pools {
		sample.Waiting += p.Waiting()
	}
	if s.reporter != nil {
		sample.Reduction = s.reporter.report.Reduction
	}
	return sample
}

func (s *Server) serve(conn *base.Conn) error {
	var out []byte
	for {
		m, err := conn.Read()
		if err != nil {
			return err
		}
		if m.IsRequest() {
			out = s.arrive(out, conn, m)
		}
		if len(out) > 0 && !conn.Buffered() {
			if err := conn.Write(out); err != nil {
				return err
			}
			out = out[:0]
		}
	}
}

// arrive queues a request, or appends its answer to out.
func (s *Server) arrive(out []byte, conn *base.Conn, request wire.Message) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts.Arrived++
	p, listed := s.byCommand[request.Command()]
	if !listed {
		p = s.shared
	}
	if p == nil {
		return s.answer(out, request, model.Served)
	}
	if s.reporter != nil && p == s.shared {
		s.reporter.count(announcesDOIC(request))
	}
	if !p.Arrive(time.Since(s.start), job{conn, slices.Clone(request)}) {
		s.counts.Dropped++
	} else if next, _ := p.Next(); next < s.due {
		s.wakeAt(next)
	}
	return out
}

func (s *Server) wakeAt(due time.Duration) {
	s.due = due
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// answer counts an outcome, and appends its answer with the reports of the moment.
func (s *Server) answer(out []byte, request wire.Message, outcome model.Outcome) []byte {
	s.counts.count(outcome)
	start := len(out)
	out = appendOutcome(out, s.connector.identity, request, outcome)
	if s.reporter != nil {
		out = s.reporter.appendAVPs(out, announcesDOIC(request))
	}
	wire.Message(out[start:]).Seal()
	return out
}

func announcesDOIC(request wire.Message) bool {
	return wire.Find(request.Body(), doic.AVPSupportedFeatures) != nil
}
