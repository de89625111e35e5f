package live

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

// maxQueue stands in for a queue without bound. It holds about 250 MB.
const maxQueue = 1_000_000

// ServerConfig describes a model server.
type ServerConfig struct {
	Node
	// Applications are announced; requests of any other are answered too.
	// The default is S6a, Gx and Gy.
	Applications []doic.Application
	// Capacity is in requests a second, over the time since Run. Without it
	// every request is answered at once, and Queueing plays no part.
	Capacity Schedule
	// Queueing is the rest of the model. Its own Capacity is ignored.
	Queueing model.Config
	// Busy answers 3004 when the queue is full, instead of staying silent.
	Busy bool
	// DOIC makes it report its own overload and load.
	DOIC bool
	Seed uint64
}

func (c *ServerConfig) validate() error {
	q := c.Queueing
	switch {
	case slices.ContainsFunc(c.Capacity, func(s Step) bool { return s.Rate < 1 }) || len(c.Capacity) > 0 && c.Capacity[0].From > 0:
		return errors.New("the capacity must be at least 1 from the start")
	case len(c.Capacity) == 0 && (q != model.Config{} || c.DOIC):
		return errors.New("latency, workers, a queue and DOIC need a capacity")
	case q.Latency < 0 || q.Workers < 0 || q.Slowdown < 0:
		return errors.New("latency, workers and slowdown cannot be negative")
	case q.QueueLimit < 0 || q.QueueLimit > maxQueue:
		return errors.New("the queue holds 1 to 1000000 requests")
	case c.Busy && q.QueueLimit == 0:
		return errors.New("answering 3004 needs a limit on the queue")
	case q.Spread >= 0 && q.Spread <= 3:
		return c.Node.validate()
	}
	return errors.New("the spread must be from 0 to 3")
}

// A Server answers every request with 2001, as fast as its model allows.
type Server struct {
	config    ServerConfig
	connector *connector
	wake      chan struct{}
	start     time.Time

	mu       sync.Mutex
	queue    *model.Server[job] // nil without a capacity
	reporter *reporter          // nil without DOIC
	counts   ServerCounts
	due      time.Duration // when Run next looks at the queue
}

// A job is a request in the model.
type job struct {
	conn   *base.Conn
	answer []byte
	doic   bool
}

// NewServer returns a server whose listeners are open. Run closes them.
func NewServer(config ServerConfig) (*Server, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	s := &Server{config: config, wake: make(chan struct{}, 1)}
	if len(config.Capacity) > 0 {
		q := config.Queueing
		q.Capacity = config.Capacity[0].Rate
		if q.QueueLimit == 0 {
			q.QueueLimit = maxQueue
		}
		s.queue = model.NewServer[job](q, rand.New(rand.NewPCG(config.Seed, 0)))
	}
	if config.DOIC {
		s.reporter = newReporter(config.Identity)
	}
	if len(config.Applications) == 0 {
		config.Applications = []doic.Application{doic.S6a, doic.Gx, doic.Gy}
	}
	var ids []uint32
	for _, application := range config.Applications {
		ids = append(ids, uint32(application))
	}
	var err error
	s.connector, err = newConnector(config.Node, ids, s.serve)
	return s, err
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
	if s.queue == nil {
		return limit
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for j, _, ok := s.queue.Depart(now); ok; j, _, ok = s.queue.Depart(now) {
		s.counts.Served++
		_ = j.conn.Write(s.finish(j.answer, 0, j.doic)) // lost with its link
	}
	capacity, until := s.config.Capacity.At(now)
	s.queue.SetCapacity(capacity)
	s.due = min(limit, until)
	if s.reporter != nil {
		s.due = min(s.due, s.reporter.review(now, capacity, s.queue.Waiting()))
	}
	if next, ok := s.queue.Next(); ok {
		s.due = min(s.due, next)
	}
	return s.due
}

func (s *Server) sample(at time.Duration) ServerSample {
	s.mu.Lock()
	defer s.mu.Unlock()
	sample := ServerSample{Time: at.Seconds(), ServerCounts: s.counts}
	s.counts = ServerCounts{}
	if s.queue != nil {
		sample.Waiting = s.queue.Waiting()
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
	start := len(out)
	out = appendAnswer(out, s.connector.identity, request, wire.ResultSuccess)
	if s.queue == nil {
		s.counts.Served++
		return s.finish(out, start, false)
	}
	j := job{conn: conn, answer: slices.Clone(out[start:])}
	if s.reporter != nil {
		j.doic = wire.Find(request.Body(), doic.AVPSupportedFeatures) != nil
		s.reporter.count(j.doic)
	}
	switch out = out[:start]; {
	case s.queue.Arrive(time.Since(s.start), j):
		s.wakeIfSooner()
	case s.config.Busy:
		s.counts.Busy++
		out = s.finish(appendAnswer(out, s.connector.identity, request, wire.ResultTooBusy), start, j.doic)
	default:
		s.counts.Dropped++
	}
	return out
}

func (s *Server) wakeIfSooner() {
	if next, _ := s.queue.Next(); next < s.due {
		s.due = next
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}

// finish adds the reports of the moment to the answer at start, and seals it.
func (s *Server) finish(out []byte, start int, toDOIC bool) []byte {
	if s.reporter != nil {
		out = s.reporter.appendAVPs(out, toDOIC)
	}
	wire.Message(out[start:]).Seal()
	return out
}

// appendAnswer starts an answer with what its application requires.
func appendAnswer(dst []byte, from base.Identity, request wire.Message, result uint32) []byte {
	var view wire.View
	view.Scan(request)
	return base.AppendAnswer(dst, from, &view, base.Result{Code: result})
}
