package sdk

import (
	"cmp"
	"errors"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// maxOverloadAVPs is how many overload AVPs of an answer are read. The rest are
// dropped; a real answer has at most six.
const maxOverloadAVPs = 32

// A reply is what Answered found, for AppendAnswerAVPs.
type reply struct {
	host, realm *keyReports   // whose issued reports go in the answer
	forward     uint32        // a bit for each of the answer's AVPs that goes on
	features    int8          // 1 + the index of the server's OC-Supported-Features
	ignored     ignoredReason // 1 + the reason for the last report that was ignored
	// algorithm is that of a forwarded report, which ours must match.
	algorithm doic.Feature
}

// An origin is the host and realm that made an answer, and whether their reports count.
type origin struct {
	host, realm subject
	direct      bool // the peer itself
	// trusted says whether the answer's own DOIC AVPs count.
	trusted bool
	// By report type, whether the answer had a server's report that may go on to the
	// client, and whether it had one that ocsd issued.
	forwarded, ours [doic.Peer]bool
}

// Answered ends a request that Decide let through, and learns the reports in its
// answer. The caller has matched the answer to a pending request on the link that
// the request was sent on (RFC 7683 section 10.1).
func (t *Transaction) Answered(now time.Time, answer *Answer) {
	if t.to == nil {
		return
	}
	o := origin{
		host:   subject{doic.Host, t.app, t.to.name},
		realm:  subject{doic.Realm, t.app, t.node.name(answer.OriginRealm)},
		direct: doic.SameName(answer.OriginHost, t.to.name.bytes),
	}
	if !o.direct {
		o.host.name = t.node.name(answer.OriginHost)
		if !t.to.relays.Load() {
			t.to.relays.Store(true)
		}
	}
	t.measure(t.node.clock(now), answer.ResultCode, o.direct)
	t.noteResult(answer)
	t.reply = reply{}
	if len(answer.AVPs) > 0 {
		t.readAVPs(now, answer, &o)
	}
	t.findSources(now, answer.ResultCode, &o)
	if t.to.blocked.Load() > 0 {
		t.to.Release(now)
	}
}

func (t *Transaction) measure(now time.Duration, result uint32, direct bool) {
	if !wire.IsProtocolError(result) {
		t.hostFlow.serve(now - t.sentAt)
		t.realmFlow.serve(now - t.sentAt)
		if t.to.direct.Load() != direct {
			t.to.direct.Store(direct)
		}
	}
	t.leaveLimiter(now, outcomeOf(result))
}

func (t *Transaction) readAVPs(now time.Time, answer *Answer, o *origin) {
	config := t.to.config.Load()
	switch config.AcceptReports {
	case AcceptOwn:
		o.trusted = o.direct
	case AcceptForwarded:
		// A host that is our own peer speaks for itself.
		o.trusted = o.direct || t.serves(o) && !t.node.isPeer(o.host.name)
	}
	for i, b := range answer.AVPs[:min(len(answer.AVPs), maxOverloadAVPs)] {
		avp, _, ok := wire.Next(b)
		forward := false
		switch {
		case !ok:
		case avp.Is(doic.AVPSupportedFeatures):
			if o.trusted && t.reply.features == 0 {
				t.reply.features = int8(i + 1)
			}
		case avp.Is(doic.AVPReport):
			forward = t.readReport(now, b, answer, o)
		case avp.Is(doic.AVPLoad):
			forward = config.AcceptReports != AcceptNone && t.readLoad(now, b)
		}
		if forward {
			t.reply.forward |= 1 << i
		}
	}
}

func (t *Transaction) serves(o *origin) bool {
	serves := t.to.config.Load().Serves
	return serves == nil || serves(t.app, o.realm.name.bytes)
}

// throughAgent reports whether the next hop relays the realm reports of others. An agent
// repeats such a report in its own refusals. If that were kept as the agent's own report,
// nothing would update it once the refusals stop. A node that is itself the client takes
// any peer that may forward for an agent, since its first answers may all be refusals.
func (t *Transaction) throughAgent() bool {
	return t.to.config.Load().AcceptReports == AcceptForwarded && (t.from == nil || t.to.relays.Load())
}

// readReport learns a report if it is trusted, and says whether it goes on.
func (t *Transaction) readReport(now time.Time, avp []byte, answer *Answer, o *origin) bool {
	report, err := doic.ParseReport(avp)
	if report.HasRate && answer.rulesOutRate(report.Type) {
		report.Rate = 0
		report.HasRate = false
	}
	switch {
	case errors.Is(err, doic.ErrUnknownType) && o.trusted:
		// The client may know the type.
		t.ignore(ignoredUnknownType)
		return t.features != 0
	case err != nil && !errors.Is(err, doic.ErrUnknownType):
		t.ignore(ignoredInvalid)
		return false
	case report.Type == doic.Peer:
		t.readPeerReport(now, &report)
		return false
	case !o.trusted, report.Type == doic.Realm && !t.serves(o):
		t.ignore(ignoredUntrusted)
		return false
	}

	about := &o.host
	reporter := ""
	if report.Type == doic.Realm {
		about = &o.realm
		if o.direct && !t.throughAgent() {
			reporter = t.to.canonical
		}
	}
	switch t.learn(now, about, reporter, t.rateTarget(&report), &report) {
	case fromOcsd:
		// The next hop is of the same fleet. We have the same report to send.
		o.ours[report.Type] = true
		return false
	case fromInvalidName:
		return false
	}
	if reporter != "" {
		return false // An input to ocsd, which is the one source for the realm.
	}
	if t.node.findReports(about).stamped(t.node.clock(now)) {
		return false // The client would ignore it for ocsd's number, so the node enforces it.
	}
	o.forwarded[report.Type] = true
	algorithm := doic.FeatureLoss
	if report.HasRate {
		algorithm = doic.FeatureRate
	}
	if t.features&algorithm == 0 {
		return false
	}
	if report.Validity > 0 {
		t.reply.algorithm = algorithm
	}
	return true
}

// rateTarget returns whom a rate in the report is addressed to. The name comes from the
// request's flow, so without one the rate cannot be obeyed, and counts as ignored.
func (t *Transaction) rateTarget(report *doic.Report) string {
	f := t.hostFlow
	target := f.client
	if report.Type == doic.Realm {
		f = cmp.Or(t.realmFlow, f)
		target = f.clientRealm
	}
	switch {
	case target != "" || !report.HasRate:
	case f == &t.node.overflow && t.node.flows.Len() >= maxFlows:
		t.ignore(ignoredTableFull)
	default:
		t.ignore(ignoredInvalid)
	}
	return target
}

// rulesOutRate reports whether the answer selects another algorithm for a type of
// report (RFC 8582 section 6.2). If it selects none, the report's members decide.
func (a *Answer) rulesOutRate(kind doic.ReportType) bool {
	for _, avp := range a.AVPs[:min(len(a.AVPs), maxOverloadAVPs)] {
		if features, err := doic.ParseFeatures(avp); err == nil {
			selected := features.Vector
			if kind == doic.Peer {
				selected = features.PeerAlgorithm
			}
			return selected != 0 && selected&doic.FeatureRate == 0
		}
	}
	return false
}

// readPeerReport obeys a peer report only from the node that it names
// (RFC 8581 section 6.2.3).
func (t *Transaction) readPeerReport(now time.Time, report *doic.Report) {
	switch {
	case t.to.config.Load().AcceptReports == AcceptNone:
		t.ignore(ignoredUntrusted)
	case !doic.SameName(report.SourceID, t.to.name.bytes):
		t.ignore(ignoredNotAdjacent)
	default:
		t.learn(now, &subject{doic.Peer, t.app, t.to.name}, "", t.node.self.canonical, report)
	}
}

// readLoad notes the next hop's load, and says whether the AVP goes on
// (RFC 8583 section 6.2).
func (t *Transaction) readLoad(now time.Time, avp []byte) bool {
	load, err := doic.ParseLoad(avp)
	if err != nil {
		t.ignore(ignoredInvalid)
		return false
	}
	own := doic.SameName(load.SourceID, t.to.name.bytes)
	if own {
		t.to.loadAt.Store(int64(t.node.clock(now)))
		t.to.load.Store(int32(load.Value))
	}
	trusted := own || t.to.config.Load().AcceptReports == AcceptForwarded
	return !load.Peer && trusted && t.features != 0
}
