package relay

import (
	"github.com/ocsd-project/ocsd/diameterbridge/internal/health"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/metrics"
	"github.com/ocsd-project/ocsd/diameterbridge/internal/session"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
)

// request checks a request, routes it, asks overload control, and sends it on.
// Whatever becomes of the request, reply is called for it exactly once.
func (w *worker) request(from *neighbour, m *wire.View) {
	from.tally.Received++
	from.awaited.Add(1)
	w.countStrayReport(m)
	q := w.newRequest(from, m)
	problem := w.check(from, m)
	if problem == nil {
		if doic.SameName(q.DestinationHost(), string(w.table.Identity)) {
			q.dropOwnName()
		}
		w.findSession(q)
		problem = w.findHops(q, nil)
	}
	about := w.describe(q)
	q.overload.Begin(w.node, &about)
	if problem != nil {
		w.refuse(q, problem)
		return
	}
	q.deadline = w.now.Add(w.table.timeout(q))
	w.decide(q, &about)
}

// decide lets overload control choose among w.hops, or refuse.
func (w *worker) decide(q *request, about *sdk.Request) {
	decision := q.overload.DecideOrHold(w.now, about, w.candidates)
	if decision.Refused() {
		w.throttle(q, &decision)
		return
	}
	w.dispatch(q, about, &decision)
}

// dispatch sends a request to the hop that was decided on, now or once that has room.
func (w *worker) dispatch(q *request, about *sdk.Request, decision *sdk.Decision) {
	to := w.hops[decision.Candidate]
	if decision.Held {
		w.hold(q, to)
		return
	}
	w.forward(q, about, to, decision.Diverted)
}

// forward sends a request on (section 6.1.9).
func (w *worker) forward(q *request, about *sdk.Request, to *neighbour, diverted bool) {
	w.out = appendRelayed(w.out[:0], &q.View, q.from, to)
	w.out = append(w.out, q.from.routeRecord...)
	if q.session.opens() { // Its next request may come before its answer.
		w.bind(q, to.sessionServer(nil))
	}
	w.out = q.appendSessionHost(w.out, to)
	if to.rule.Load().TakesOverloadAVPs() {
		w.out = q.overload.AppendRequestAVPs(w.out, about)
	}
	q.sent = w.now
	q.history.to = to
	q.history.diverted = diverted
	q.keep()

	id, ok := to.pending.add(q)
	if !ok {
		w.failOver(q, to)
		return
	}
	// From here q belongs to whoever takes it out of the table.
	to.Metrics.Forwarded.Add(1)
	if diverted {
		to.Metrics.Diverted.Add(1)
	}
	w.send(to, id)
}

// answer matches an answer to its request, lets overload control learn from it,
// and sends it back (section 6.2.2).
func (w *worker) answer(server *neighbour, m *wire.View) {
	q := server.pending.take(m.HopByHop())
	if q == nil {
		server.Metrics.Dropped[metrics.Unsolicited].Add(1)
		w.countStrayReport(m)
		return
	}
	server.tally.Ended++
	if drop, bad := checkAnswer(m); bad {
		server.Metrics.Dropped[drop].Add(1)
		q.overload.Abandon(w.now, false)
		w.judgeFailure(q, server, health.Unusable)
		w.refuse(q, unusableAnswer)
		return
	}
	server.tally.Answered(w.now.Sub(q.sent))

	w.avps = w.avps[:0]
	if echoes(m.Message, q.Message) {
		w.avps = m.AppendOverload(w.avps)
	} else {
		w.countStrayReport(m)
	}
	about := sdk.Answer{OriginHost: m.OriginHost(), OriginRealm: m.OriginRealm(), ResultCode: m.ResultCode(), AVPs: w.avps}
	about.ExperimentalResultCode = m.ExperimentalResultCode()
	q.overload.Answered(w.now, &about)
	w.judgeAnswer(q, server, m)
	if q.route != nil {
		if about.ResultCode != wire.ResultTooBusy {
			q.route.retries.earn()
		} else if w.retry(q, server) {
			return
		}
	}
	if q.session.stage != session.None && w.followSession(q, server, m) {
		return
	}
	q.overload.Finish()

	w.out = appendRelayed(w.out[:0], m, server, q.from)
	if w.table.hasRuleSets {
		w.applyRuleSet(q, m)
	}
	if w.node.Traces() != nil {
		w.trace(q, nil, about.OriginHost)
	}
	w.reply(q, &about)
}

// echoes reports whether an answer's header is that of its request. One that
// matches by its hop-by-hop id alone is relayed, but its reports do not count
// (RFC 7683 section 10.1).
func echoes(answer, request wire.Message) bool {
	return answer.Command() == request.Command() && answer.Application() == request.Application() &&
		answer.EndToEnd() == request.EndToEnd()
}

// retry gives a realm-routed request that met 3004 one try elsewhere, unless
// only that server has its session.
func (w *worker) retry(q *request, busy *neighbour) bool {
	budget := &q.route.retries
	if len(q.DestinationHost()) > 0 || q.session.ongoing || !budget.available() {
		return false
	}
	resent := w.resend(q, busy, metrics.Busy)
	if resent {
		budget.spend()
	}
	return resent
}

// failOver handles a request whose link has failed (section 5.5.4).
func (w *worker) failOver(q *request, failed *neighbour) {
	q.overload.Abandon(w.now, false)
	q.SetFlags(q.Flags() | wire.FlagRetransmitted)
	if !w.resend(q, failed, metrics.Failover) {
		w.refuse(q, peerLost)
	}
}

// resend sends a request to another peer than its first, if it still may go.
func (w *worker) resend(q *request, first *neighbour, why metrics.Retry) bool {
	if q.resent || !w.now.Before(q.deadline) {
		return false
	}
	if problem := w.findHops(q, first); problem != nil {
		return false
	}
	about := w.describe(q)
	// A request that met 3004 has an answer already, which is better than a wait for ours.
	var decision sdk.Decision
	if why == metrics.Busy {
		decision = q.overload.Decide(w.now, &about, w.candidates)
	} else {
		decision = q.overload.DecideOrHold(w.now, &about, w.candidates)
	}
	if decision.Refused() {
		return false
	}
	q.resent = true
	q.countRetry(first, why)
	w.dispatch(q, &about, &decision)
	return true
}

// countRetry notes, for metrics and traces, that a request leaves its first hop for another.
func (q *request) countRetry(first *neighbour, why metrics.Retry) {
	first.Metrics.Retried[why].Add(1)
	q.history.first = first
	q.history.retry = why
}

// timeOut handles a request that has outlived request_timeout. The server may
// still act on it, so it is not sent again.
func (w *worker) timeOut(q *request, to *neighbour) {
	w.judgeTimeout(q, to)
	q.overload.Abandon(w.now, true)
	w.refuse(q, timedOut)
}

// throttle answers a request that overload control has refused.
func (w *worker) throttle(q *request, decision *sdk.Decision) {
	w.throttled = *decision
	w.shedding.Count(w.now, decision)
	reason := metrics.Throttled
	if decision.Cause == sdk.CauseLimit {
		reason = metrics.Limited
	}
	if !q.from.rule.Load().SeesReports() { // Which server is overloaded is a secret too (RFC 7683 section 10).
		w.text = append(w.text[:0], "throttled"...)
	} else {
		w.text = decision.AppendMessage(w.text[:0])
	}
	w.refuse(q, &refusal{reason, base.Result{Code: decision.ResultCode, Text: w.text}})
}

// refuse answers a request in the bridge's own name.
func (w *worker) refuse(q *request, r *refusal) {
	q.from.Metrics.Refused[r.reason].Add(1)
	w.countFailure(q, r)
	w.out = base.AppendAnswer(w.out[:0], w.table.local, &q.View, w.table.result(r, q.Application()))
	if w.node.Traces() != nil {
		w.trace(q, r, nil)
	}
	w.reply(q, nil)
}

// reply stamps the answer in w.out, and sends it to where the request came from.
func (w *worker) reply(q *request, answer *sdk.Answer) {
	w.out = q.overload.AppendAnswerAVPs(w.out, w.now, answer)
	if !w.send(q.from, q.HopByHop()) {
		q.from.Metrics.Dropped[metrics.RequesterGone].Add(1)
	}
	q.from.awaited.Add(-1)
	q.release()
}

// send queues w.out. It goes with the rest of the batch.
func (w *worker) send(to *neighbour, hopByHop uint32) bool {
	m := wire.Message(w.out)
	m.SetHopByHop(hopByHop)
	m.Seal()
	return w.batch.Send(to.Writer, m)
}

// countStrayReport counts a report that is not in the answer to a pending
// request. It is stripped unread (RFC 7683 section 10.1).
func (w *worker) countStrayReport(m *wire.View) {
	if m.Overload(wire.AVPOCReport) != nil {
		w.metrics.StrayReports.Add(1)
	}
}
