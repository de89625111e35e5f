package godiameter

import (
	"log/slog"
	"runtime/debug"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// serve queues a received request for its handler, or refuses it.
func (l *link) serve(m *wire.View, handle func()) {
	node := l.adapter.Node
	request := l.adapter.requestOf(m, l.peer)
	c := new(call)
	id := m.HopByHop()
	c.Begin(node, request)
	if d := c.Decide(time.Now(), request, []sdk.Candidate{{Peer: node.Self()}}); d.Refused() {
		l.refuse(m, c, base.Result{Code: d.ResultCode, Text: d.AppendMessage(nil)})
		return
	}
	if err := l.received.add(id, c); err != nil {
		l.refuse(m, c, base.Result{Code: wire.ResultTooBusy, Text: []byte(err.Error())})
		return
	}
	job := func() {
		defer l.survivePanic()
		if !l.closed() {
			handle()
		}
	}
	if !l.queue.push(job, l.adapter.Concurrency) && l.received.take(id) == c {
		c.overflow()
		l.refuse(m, c, base.Result{Code: wire.ResultTooBusy, Text: []byte(errTooMany.Error())})
	}
}

// survivePanic does what go-diameter does for a handler on its own goroutine.
func (l *link) survivePanic() {
	if cause := recover(); cause != nil {
		slog.Error("Diameter handler panicked", "peer", l.peer.Identity(), "cause", cause, "stack", string(debug.Stack()))
		l.Close()
	}
}

func (l *link) refuse(request *wire.View, c *call, result base.Result) {
	self := l.adapter.Node.Self()
	answer := wire.Message(base.AppendAnswer(nil, base.Identity{Host: self.Identity(), Realm: self.Realm()}, request, result))
	answer = c.AppendAnswerAVPs(answer, time.Now(), nil)
	answer.Seal()
	_, _ = l.Conn.Write(answer) // go-diameter closes a connection that fails.
}

// stamp returns the message to send for one that a handler wrote.
func (l *link) stamp(b []byte) []byte {
	m, ok := scan(b)
	if !ok || m.IsRequest() || isBase(b) {
		return b
	}
	c := l.received.take(m.HopByHop())
	if c == nil {
		return b
	}
	now := time.Now()
	answer := answerOf(m)
	c.Answered(now, answer)
	c.Finish()
	stamped := wire.Message(c.AppendAnswerAVPs(m.AppendStripped(nil), now, answer))
	stamped.Seal()
	return stamped
}
