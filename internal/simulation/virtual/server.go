package virtual

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/simulation/model"
	"github.com/ocsd-project/ocsd/sdk"
)

// resultUserUnknown stands for the application's own verdict (TS 29.272 section 7.4.3).
const resultUserUnknown = 5001

var resultCodes = [...]uint32{
	model.Busy:    wire.ResultTooBusy,
	model.Failed:  wire.ResultUnableToComply,
	model.Instant: resultUserUnknown,
	model.Served:  wire.ResultSuccess,
}

// A Server answers as its model does. It knows nothing of DOIC unless told to.
type Server struct {
	// pool serves the commands that have none of their own.
	*pool
	Name string
	// Agent, if set before the bridges are added, is the relay that it stands behind.
	Agent string
	// Arrived counts the requests of the latest Run.
	Arrived int

	network  *Network
	identity []byte
	pools    map[uint32]*pool // by command
	recent   float64          // requests since the last load report
	reports  [][]byte
	answer   sdk.Answer
}

// A pool is one model's workers within a server.
type pool struct {
	*model.Server[callRef]
	server *Server
	wakeAt time.Duration // of the earliest call of wake on the agenda, or never
	wake   func()        // depart, bound once so that scheduling allocates nothing
}

const never = math.MaxInt64

// AddServer adds a server to the realm.
func (n *Network) AddServer(config model.Config) *Server {
	s := &Server{Name: fmt.Sprintf("hss%d.%s", len(n.servers)+1, Realm), network: n, pools: map[uint32]*pool{}}
	s.identity = []byte(s.Name)
	s.pool = s.newPool(config)
	n.servers = append(n.servers, s)
	return s
}

// AddPool gives a command workers of its own.
func (s *Server) AddPool(command uint32, config model.Config) { s.pools[command] = s.newPool(config) }

func (s *Server) newPool(config model.Config) *pool {
	p := &pool{Server: model.NewServer[callRef](config, s.network.random), server: s, wakeAt: never}
	p.wake = p.depart
	return p
}

// Key returns that of the server's host report.
func (s *Server) Key() doic.Key { return doic.Key{Type: doic.Host, Application: App, Name: s.Name} }

// ReportLoad has the server's answers say how much of a capacity it uses (RFC 8583).
func (s *Server) ReportLoad(capacity float64) {
	const (
		interval  = 250 * time.Millisecond
		smoothing = 3 // intervals
	)
	var used float64
	s.network.every(interval, func() {
		latest := s.recent / interval.Seconds() / capacity
		used += (latest - used) / smoothing
		load := doic.Load{Value: loadValue(used), SourceID: s.identity}
		s.reports = [][]byte{load.Append(nil)}
		s.recent = 0
	})
}

// ReportRate has the server give each client a rate of its own (RFC 8582).
func (s *Server) ReportRate(rate uint32) {
	report := doic.Report{Type: doic.Host, Sequence: 1, Validity: time.Hour, Rate: rate, HasRate: true}
	s.reports = [][]byte{doic.Features{Vector: doic.FeatureRate}.Append(nil, nil), report.Append(nil)}
}

// ReportRealm has the server ask for a percentage off its realm's traffic.
func (s *Server) ReportRealm(reduction uint32) {
	report := doic.Report{Type: doic.Realm, Sequence: 1, Validity: time.Hour, Reduction: reduction}
	s.reports = [][]byte{doic.Features{Vector: doic.FeatureLoss}.Append(nil, nil), report.Append(nil)}
}

func (s *Server) arrive(t callRef) {
	s.Arrived++
	s.recent++
	p := cmp.Or(s.pools[t.command], s.pool)
	p.Arrive(s.network.now, t)
	p.scheduleWake()
}

func (p *pool) scheduleWake() {
	if at, ok := p.Next(); ok && at < p.wakeAt {
		p.wakeAt = at
		p.server.network.agenda.Add(at, p.wake)
	}
}

func (p *pool) depart() {
	now := p.server.network.now
	if now < p.wakeAt {
		return
	}
	for {
		t, outcome, ok := p.Depart(now)
		if !ok {
			break
		}
		p.server.reply(t, resultCodes[outcome])
	}
	p.wakeAt = never
	p.scheduleWake()
}

func (s *Server) reply(t callRef, result uint32) {
	if t.open() && !t.bridge.dead {
		s.answer = sdk.Answer{OriginHost: s.identity, OriginRealm: realm, ResultCode: result, AVPs: s.reports}
		t.bridge.answered(t.call, &s.answer)
	}
}
