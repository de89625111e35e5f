package live

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// A sender is one of a Client's Diameter nodes.
type sender struct {
	config    *ClientConfig
	script    *script
	connector *connector
	host      []byte // Destination-Host, or nil
	due       int    // requests for the next step; only the Client's goroutine uses it

	mu       sync.Mutex
	reactor  *reactor
	open     []*link
	pending  window
	inFlight int    // what a closed loop keeps pending
	resuming []call // calls that wait for their next turn
	newest   call
	endToEnd uint32
	counts   tally
	// population, if not nil, makes the calls in place of a rate.
	population *population
}

// A link is an open connection of a sender.
type link struct {
	conn *base.Conn
	peer *sdk.Peer
	out  []byte // requests that wait for flush
}

func newSender(config *ClientConfig, script *script, index int) (s *sender, err error) {
	node := config.Node
	node.Identity = config.identity(index)
	s = &sender{config: config, script: script, endToEnd: rand.Uint32()}
	// go-diameter takes a hop-by-hop id of 0 for unset, and answers with another. From 1, the
	// ids come round to it only after 2^32 requests.
	s.pending = window{first: 1, next: 1}
	// The time keeps Session-Ids apart from those of an earlier run.
	s.newest = call{session: uint64(time.Now().Unix()) << 32, subscriber: index - config.Clients}
	if script.DestinationHost != "" {
		s.host = []byte(script.DestinationHost)
	}
	if s.reactor, err = newReactor(node, config, script); err != nil {
		return nil, err
	}
	s.connector, err = newConnector(node, script.applications(), s.serve)
	return s, err
}

func (s *sender) lacksLinks() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.open) < len(s.config.Connect)+len(s.config.Listen)
}

// step gives up on requests past their deadline, sends those that are due or
// that inFlight leaves room for, and returns how many are pending.
func (s *sender) step(now time.Time, inFlight int, lag time.Duration) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inFlight = inFlight
	s.counts.lag = max(s.counts.lag, lag)
	s.expire(now)
	s.send(now, s.due)
	s.due = 0
	return s.pending.open
}

func (s *sender) expire(now time.Time) {
	for r := s.pending.oldest(); r != nil && now.Sub(r.sent) > s.config.Deadline; r = s.pending.oldest() {
		s.counts.Late++
		s.reactor.abandon(now, r)
		s.pending.remove(r)
	}
}

func (s *sender) send(now time.Time, due int) {
	for range max(due, s.inFlight-s.pending.open) {
		s.offer(now, s.nextCall())
	}
	if s.population != nil {
		s.offerForPhones(now)
	}
	for _, l := range s.open {
		if len(l.out) > 0 {
			_ = l.conn.Write(l.out) // what is lost misses its deadline
			l.out = l.out[:0]
		}
	}
}

// offer reports whether the call's request is sent.
func (s *sender) offer(now time.Time, c call) bool {
	s.counts.Offered++
	r := request{sent: now, call: c}
	routes := s.routes(r.call.host)
	if len(routes) == 0 || s.pending.full() {
		s.counts.Unsent++
		return false
	}
	r.link = s.reactor.choose(&r, routes)
	if r.link == nil {
		s.counts.Withheld++
		return false
	}
	s.counts.Sent++
	s.endToEnd++
	start := len(r.link.out)
	out := s.script.appendRequest(r.link.out, s.connector.identity, r.call, s.pending.next, s.endToEnd)
	r.link.out = s.reactor.appendAVPs(out)
	wire.Message(r.link.out[start:]).Seal()
	s.pending.add(&r)
	return true
}

// nextCall goes on with a call under way before it starts another.
func (s *sender) nextCall() call {
	if len(s.resuming) == 0 {
		s.newest.session++
		s.newest.subscriber = (s.newest.subscriber + s.config.Clients) % s.script.Subscribers
		s.newest.host = s.host
		return s.newest
	}
	c := s.resuming[0]
	s.resuming = s.resuming[1:]
	if s.script.Application == doic.S6a {
		s.newest.session++ // S6a has a session for each request
		c.session = s.newest.session
	}
	return c
}

// routes returns the links that lead to host, which may be nil.
func (s *sender) routes(host []byte) []*link {
	s.open = slices.DeleteFunc(s.open, func(l *link) bool { return len(l.out) == 0 && l.conn.Leaving() })
	for i, l := range s.open {
		if host != nil && doic.SameName(l.conn.Remote.Host, host) {
			return s.open[i : i+1]
		}
	}
	return s.open
}

func (s *sender) serve(conn *base.Conn) error {
	l := s.add(conn)
	defer s.drop(l)
	for {
		m, err := conn.Read()
		switch {
		case err != nil:
			return err
		case m.IsRequest(): // such as Cancel-Location or Re-Auth
			answer := wire.Message(appendAnswer(nil, s.connector.identity, m, wire.ResultSuccess))
			answer.Seal()
			_ = conn.Write(answer) // the next read fails too
		default:
			s.answered(l, m)
		}
	}
}

func (s *sender) add(conn *base.Conn) *link {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := &link{conn: conn, peer: s.reactor.node.NewPeer(sdk.PeerConfig{
		Identity: conn.Remote.Host, Realm: conn.Remote.Realm, AcceptReports: sdk.AcceptForwarded,
	})}
	s.open = append(s.open, l)
	return l
}

// drop leaves the link's requests to miss their deadline.
func (s *sender) drop(l *link) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open = slices.DeleteFunc(s.open, func(other *link) bool { return other == l })
	l.peer.Close()
}

func (s *sender) answered(l *link, answer wire.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	s.expire(now)
	if r := s.pending.find(answer.HopByHop()); r != nil && r.link == l {
		s.pending.remove(r)
		s.count(now, r, answer)
	}
	if (s.inFlight > 0 || s.population != nil) && !l.conn.Buffered() {
		s.send(now, 0)
	}
}

func (s *sender) count(now time.Time, r *request, answer wire.Message) {
	result := base.ResultCode(answer)
	s.reactor.answered(now, r, answer, result)
	good := result/1000 == wire.ResultSuccess/1000
	if s.population != nil {
		s.population.Answered(now.Sub(s.population.start), r.call.phone, good)
	}
	switch {
	case good:
		s.counts.Good++
		s.counts.latency.add(now.Sub(r.sent))
		if s.population == nil && s.script.follow(&r.call, answer) {
			s.resuming = append(s.resuming, r.call)
		}
		return
	case result == wire.ResultTooBusy || result == wire.ResultUnableToComply:
		s.counts.Refused++
	default:
		s.counts.Failed++
	}
	s.counts.countResult(result, 1)
}

func (s *sender) moveCountsTo(sum *tally) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sum.merge(&s.counts)
	s.counts = tally{}
}
