package relay

import (
	"cmp"
	"slices"

	"github.com/ocsd-project/ocsd/diameterbridge/internal/health"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/session"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// This file keeps a session with its server when its requests do not name that server.
// The table says which it is. Where the table does not know, as in another bridge or
// after a restart, the hash that placed the session does. If overload or a failure had
// placed it elsewhere, the wrong server answers 5002, and the others are asked in turn.

// A sessionState is what is known of a request's session.
type sessionState struct {
	stage session.Stage
	key   session.Key
	// ongoing says that an earlier request has opened it, so that only one server will do.
	ongoing bool
	server  *session.Server // as the table has it, or nil
	asked   []string        // the hops that have answered this request with 5002
}

func (w *worker) findSession(q *request) {
	s := &q.session
	s.stage = session.StageOf(&q.View)
	if s.stage == session.None {
		return
	}
	s.key = session.KeyOf(q.Application(), q.SessionID())
	if s.stage != session.First {
		s.server = w.sessions.Find(s.key, w.now)
		s.ongoing = s.server != nil || s.stage != session.FirstOrLater
	}
}

// opens reports whether the request begins a session, as far as we can tell.
func (s *sessionState) opens() bool { return s.stage != session.None && !s.ongoing }

// knows reports whether the table has the session at the hop.
func (s *sessionState) knows(hop *neighbour) bool { return s.server != nil && s.server.Hop == hop.Name }

// behindAgent reports whether the session's server is known to be beyond the next hop.
func (s *sessionState) behindAgent() bool { return s.ongoing && s.server != nil && s.server.Host != "" }

// pinned reports whether a request must keep to its session's hop. One that names its
// server may take any agent.
func (q *request) pinned() bool {
	s := &q.session
	if s.behindAgent() {
		return !doic.SameName(q.DestinationHost(), s.server.Host)
	}
	return s.ongoing
}

// endsSession reports whether the request terminates a session that is known to exist. One
// that named the bridge as its Destination-Host follows a refused update, so its session does.
func (q *request) endsSession() bool {
	return q.session.stage == session.Last && (q.session.server != nil || q.namedUs)
}

// findSessionHop leaves one hop in w.hops: the session's, or else the most likely one
// that is yet to be asked.
func (w *worker) findSessionHop(q *request, tried *neighbour) *refusal {
	s := &q.session
	why := w.findRoutedHops(q, tried)
	best := w.likeliestHop(q)
	found := best >= 0 && s.knows(w.hops[best])
	if !found && q.sessionIsOffRoute() {
		routed := len(w.hops)
		connected, problem := w.findDirectHop(q, []byte(s.server.Hop), tried)
		if connected && problem == nil && len(w.hops) > routed {
			best = routed
		}
	}
	if best < 0 {
		return cmp.Or(why, noPeer)
	}
	w.moveHop(best, 0)
	w.truncateHops(1)
	return nil
}

// sessionIsOffRoute reports whether the request's route does not lead to its session's hop.
// That happens when the request that opened the session named its host, and this one does not.
func (q *request) sessionIsOffRoute() bool {
	server := q.session.server
	if server == nil || len(q.DestinationHost()) > 0 {
		return false
	}
	return q.route == nil || !q.route.has(server.Hop)
}

// A likelihood orders the hops that might have a session: by rank, and then by the hash.
type likelihood struct {
	rank  int
	score float64
}

func (l likelihood) above(other likelihood) bool {
	return cmp.Or(cmp.Compare(l.rank, other.rank), cmp.Compare(l.score, other.score)) > 0
}

// The ranks, from the least likely to the most.
const (
	rankAsked = iota
	rankSickAgent
	rankStandby
	rankInUse
	rankKnown
)

// likeliestHop returns an index of w.hops, or -1.
func (w *worker) likeliestHop(q *request) int {
	for i, to := range w.hops {
		if q.session.knows(to) && q.rank(to, &w.candidates[i]) == rankKnown {
			return i
		}
	}
	best := -1
	var highest likelihood
	for i, to := range w.hops {
		l := likelihood{rank: q.rank(to, &w.candidates[i])}
		l.score = float64(max(w.candidates[i].Weight, 1)) * q.session.key.Affinity(to.Name)
		if l.rank != rankAsked && l.above(highest) {
			best = i
			highest = l
		}
	}
	return best
}

// rank keeps a sick server's sessions with it, but those of a sick agent can go round it.
func (q *request) rank(to *neighbour, candidate *sdk.Candidate) int {
	s := &q.session
	known := s.knows(to)
	switch {
	case slices.Contains(s.asked, to.Name):
		return rankAsked
	case known && !s.behindAgent():
		return rankKnown
	case (known || !candidate.Server) && q.route.health.IsSick(to.asHop(q)):
		return rankSickAgent
	case known:
		return rankKnown
	case candidate.Standby:
		return rankStandby
	}
	return rankInUse
}

// placeSession makes a new session's first choice the one that any bridge would guess.
func (w *worker) placeSession(q *request) {
	if !q.session.opens() {
		return
	}
	for i, to := range w.hops {
		w.candidates[i].Affinity = q.session.key.Affinity(to.Name)
	}
}

// sessionServer returns the server of a session that a host has answered on this link.
// Most often that is the peer itself, which the link remembers.
func (n *neighbour) sessionServer(host []byte) *session.Server {
	if len(host) > 0 && !doic.SameName(host, n.Name) {
		return n.relay.sessions.Server(n.Name, host)
	}
	if n.ownServer.Load() == nil {
		n.ownServer.Store(n.relay.sessions.Server(n.Name, nil))
	}
	return n.ownServer.Load()
}

func (w *worker) bind(q *request, server *session.Server) {
	if s := &q.session; server != s.server {
		s.server = server
		w.sessions.Set(s.key, server, w.now)
	}
}

// followSession learns from an answer where its session is. It reports whether the
// answer came from the wrong server, and the request has been dealt with otherwise.
func (w *worker) followSession(q *request, from *neighbour, answer *wire.View) (handled bool) {
	s := &q.session
	unknown := answer.ResultCode() == wire.ResultUnknownSessionID
	if unknown && q.mayBeElsewhere(from, answer) && w.askNext(q, from) {
		return true
	}
	_, failed := health.FailureOf(answer)
	switch {
	case !failed && s.stage != session.Last:
		w.bind(q, from.sessionServer(answer.OriginHost()))
	case !failed, unknown, s.opens(): // The session has ended, is gone, or never began.
		w.bind(q, nil)
	}
	return false
}

// mayBeElsewhere reports whether a 5002 could be from another server than the session's.
func (q *request) mayBeElsewhere(from *neighbour, answer *wire.View) bool {
	s := &q.session
	origin := answer.OriginHost()
	fromNamedHost := len(origin) > 0 && doic.SameName(origin, q.DestinationHost())
	if s.stage == session.First || q.route == nil || fromNamedHost {
		return false
	}
	if !s.ongoing || s.server == nil {
		return true
	}
	fromItsServer := s.server.Host != "" && doic.SameName(origin, s.server.Host)
	return !fromItsServer && !s.knows(from)
}

// askNext sends a request that met 5002 to a hop that has not had it. It reports false if
// the 5002 should go to the client. A client ends a session on 5002, so while the session may
// be alive the client gets a refusal instead.
func (w *worker) askNext(q *request, wrong *neighbour) bool {
	s := &q.session
	if s.opens() { // It only seemed to be the first.
		w.bind(q, nil)
		s.ongoing = true
	}
	s.asked = append(s.asked, wrong.Name)
	problem := w.findHops(q, nil)
	switch {
	case problem == queueFull:
		w.refuse(q, queueFull)
	case problem != nil && s.server != nil:
		w.refuse(q, serverDown)
	case problem != nil:
		return false
	case !w.now.Before(q.deadline):
		w.refuse(q, timedOut)
	default:
		q.countRetry(wrong, metrics.UnknownSession)
		about := w.describe(q)
		w.decide(q, &about)
	}
	return true
}

// dropOwnName takes our name out of a request's Destination-Host. Clients copy it from
// our CEA, or from the Origin-Host of a refusal.
func (q *request) dropOwnName() {
	q.stored = append(q.stored[:0], q.Message[:wire.HeaderSize]...)
	for avp := range wire.All(q.Body()) {
		if !avp.Is(wire.AVPDestinationHost) {
			q.stored = wire.AppendAVP(q.stored, avp)
		}
	}
	wire.Message(q.stored).Seal()
	q.Scan(q.stored)
	q.kept = true
	q.namedUs = true
}

// appendSessionHost names the session's server to an agent that may not know it: because
// the client has put our name in its place, or because the session came by another agent.
func (q *request) appendSessionHost(dst []byte, to *neighbour) []byte {
	s := &q.session
	if !s.behindAgent() || len(q.DestinationHost()) > 0 || !to.agent() {
		return dst
	}
	if s.knows(to) && !q.namedUs {
		return dst
	}
	return wire.AppendData(dst, wire.AVPDestinationHost, wire.FlagMandatory, s.server.Host)
}
