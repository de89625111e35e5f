package virtual

import (
	"fmt"
	"math"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/sdk"
)

// A Server answers as its model does. It knows nothing of DOIC unless told to.
type Server struct {
	*model.Server[ticket]
	Name string
	// Busy has it answer 3004 when its queue is full, rather than nothing.
	Busy bool
	// Failing is the part of the requests that get 3004 whatever the load.
	Failing float64
	// Arrived counts the requests of the latest Run.
	Arrived int

	network  *Network
	identity []byte
	wakeAt   time.Duration
	wake     func()
	recent   float64 // requests since the last load report
	reports  [][]byte
	answer   sdk.Answer
}

const never = math.MaxInt64

// AddServer adds a server to the realm.
func (n *Network) AddServer(config model.Config) *Server {
	s := &Server{
		Server: model.NewServer[ticket](config, n.random), Name: fmt.Sprintf("hss%d.%s", len(n.servers)+1, Realm),
		network: n, wakeAt: never,
	}
	s.identity, s.wake = []byte(s.Name), s.depart
	n.servers = append(n.servers, s)
	return s
}

// Key returns that of the server's host report.
func (s *Server) Key() doic.Key { return doic.Key{Type: doic.Host, Application: App, Name: s.Name} }

// ReportLoad has the server's answers say how much of a capacity it uses (RFC 8583).
func (s *Server) ReportLoad(capacity float64) {
	const interval = 250 * time.Millisecond
	var used float64
	s.network.every(interval, func() {
		used += (s.recent/interval.Seconds()/capacity - used) / 3
		load := doic.Load{Value: loadValue(used), SourceID: s.identity}
		s.reports, s.recent = [][]byte{load.Append(nil)}, 0
	})
}

// ReportRate has the server give each client a rate of its own (RFC 8582).
func (s *Server) ReportRate(rate uint32) {
	report := doic.Report{Type: doic.Host, Sequence: 1, Validity: time.Hour, Rate: rate, HasRate: true}
	s.reports = [][]byte{doic.Features{Vector: doic.FeatureRate}.Append(nil, nil), report.Append(nil)}
}

func (s *Server) arrive(t ticket) {
	s.Arrived++
	s.recent++
	switch {
	case s.Failing > 0 && s.network.random.Float64() < s.Failing:
		s.reply(t, wire.ResultTooBusy)
	case s.Arrive(s.network.now, t):
		s.sleep()
	case s.Busy:
		s.reply(t, wire.ResultTooBusy)
	}
}

func (s *Server) sleep() {
	if at, ok := s.Next(); ok && at < s.wakeAt {
		s.wakeAt = at
		s.network.agenda.Add(at, s.wake)
	}
}

func (s *Server) depart() {
	now := s.network.now
	if now < s.wakeAt {
		return
	}
	for t, _, ok := s.Depart(now); ok; t, _, ok = s.Depart(now) {
		s.reply(t, wire.ResultSuccess)
	}
	s.wakeAt = never
	s.sleep()
}

func (s *Server) reply(t ticket, result uint32) {
	if t.open() && !t.bridge.dead {
		s.answer = sdk.Answer{OriginHost: s.identity, OriginRealm: realm, ResultCode: result, AVPs: s.reports}
		t.bridge.answered(t.call, &s.answer)
	}
}
