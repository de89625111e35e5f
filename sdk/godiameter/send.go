package godiameter

import (
	"errors"
	"io"
	"net"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A ThrottledError means that a request was not sent because of overload. Trying
// it again at once would defeat the purpose.
type ThrottledError struct {
	// Decision names the report or limit.
	Decision sdk.Decision
}

func (e *ThrottledError) Error() string { return string(e.Decision.AppendMessage(nil)) }

// Sender returns what to write requests to, with diam.Message.WriteTo. Each goes
// to the connection of its Destination-Host, or else to any that is open and has
// room. If none has, the write fails with a [*ThrottledError].
//
// The answers must reach a handler that [Adapter.Handler] has wrapped. Otherwise
// their reports go unseen, and every request counts as timed out.
func (a *Adapter) Sender(conns ...diam.Conn) io.Writer {
	s := &sender{adapter: a}
	for _, c := range conns {
		s.links = append(s.links, a.link(c))
	}
	return s
}

type sender struct {
	adapter *Adapter
	links   []*link
}

func (s *sender) Write(b []byte) (int, error) {
	m, ok := scan(b)
	if !ok || !m.IsRequest() || isBase(b) {
		return 0, errors.New("a sender takes only whole requests of an application")
	}
	request := s.adapter.requestOf(m, nil)
	c := new(call)
	c.Begin(s.adapter.Node, request)
	links := s.linksTo(m.DestinationHost())
	if len(links) == 0 {
		c.Fail(time.Now(), request, ocsv1.Failure_FAILURE_NO_PEER)
		return 0, net.ErrClosed
	}
	candidates := make([]sdk.Candidate, len(links))
	for i, l := range links {
		candidates[i].Peer = l.peer
	}
	d := c.Decide(time.Now(), request, candidates)
	if d.Refused() {
		return 0, &ThrottledError{d}
	}
	announced := wire.Message(c.AppendRequestAVPs(m.AppendStripped(nil), request))
	announced.Seal()

	l := links[d.Candidate]
	if err := l.sent.add(m.HopByHop(), c); err != nil {
		return 0, err
	}
	_, err := l.Conn.Write(announced)
	if err != nil {
		l.sent.abandon(m.HopByHop())
	}
	return written(b, err)
}

// linksTo returns the open links that a request for a host may take.
func (s *sender) linksTo(host []byte) []*link {
	var open, direct []*link
	for _, l := range s.links {
		if l.closed() {
			continue
		}
		open = append(open, l)
		if len(host) > 0 && doic.SameName(host, l.peer.Identity()) {
			direct = append(direct, l)
		}
	}
	if len(direct) > 0 {
		return direct
	}
	return open
}

// learn reads the reports in an answer to a request that a sender sent.
func (l *link) learn(m *wire.View) {
	if c := l.sent.take(m.HopByHop()); c != nil {
		c.Answered(time.Now(), answerOf(m))
		c.Finish()
	}
}
