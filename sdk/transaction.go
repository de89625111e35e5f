package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/overload/limiter"
	"github.com/ocsd-project/ocsd/internal/overload/turns"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A Request is what overload control needs to know of a Diameter request. Its
// bytes are read only during the call that it is passed to.
type Request struct {
	// From is the peer that sent it, or nil if this node makes it.
	From        *Peer
	Application doic.Application
	// Command is its command code. Protection tells commands apart, since a server may
	// be short of room for only one.
	Command uint32
	// DestinationHost is empty in a realm-routed request.
	OriginHost, OriginRealm, DestinationHost, DestinationRealm []byte
	// HostRemoved says that the client gave a Destination-Host which the request has lost.
	// The client has then not applied the realm's report, so the node does.
	HostRemoved bool
	// EndsSession says that it ends a session which is known to be open. A report of
	// up to 50% does not refuse it, since the server would keep that session for good.
	EndsSession bool
	// Features is the whole OC-Supported-Features AVP, or nil.
	Features []byte
	// Priority is its DRMP, or else from doic.Classify. Zero is the most urgent.
	Priority doic.Priority
	// Subscriber is the person whom it is about: an IMSI if there is one, or else an NAI,
	// a private or public identity, or a telephone number. With it the node sheds whole
	// subscribers, so that procedures complete. SessionID stands in if it is empty.
	// Only a hash of either is kept, and that never leaves the node.
	Subscriber, SessionID []byte
	// SubscriberAVPs may be given in place of Subscriber: the request's top-level AVPs as on
	// the wire, or any run of them that has its identities. They are searched only while
	// the node sheds.
	SubscriberAVPs []byte
}

// An Answer is what overload control needs to know of a Diameter answer. Its
// bytes are read only during the call that it is passed to.
type Answer struct {
	OriginHost, OriginRealm []byte
	// ResultCode is 0 if the answer has none.
	ResultCode uint32
	// ExperimentalResultCode is for operators to see. It counts only without a ResultCode.
	ExperimentalResultCode uint32
	// AVPs are its overload AVPs, each one whole, in order.
	AVPs [][]byte
}

// A Transaction takes one request through overload control. It allocates nothing,
// may be copied unless it is held, and may be used again once it is over. One goroutine uses it
// at a time.
type Transaction struct {
	node     *Node
	from     *Peer
	app      doic.Application
	priority doic.Priority
	// features is what the client can be handed; 0 if the node abates for it.
	features doic.Feature

	endsSession bool

	// Set by Decide.
	decided   bool
	serving   bool    // the node is the request's server, not an agent
	lossOnly  bool    // the server must not select another algorithm
	modest    bool    // its client wants less than the others get of an automatic report
	overShare bool    // past its client's share of an automatic report
	abated    float64 // the share abated before a next hop is chosen
	withheld  float64 // the part of that which the client did by loss
	turn      turns.Turn
	hostFlow  *flow
	realmFlow *flow
	peerFlow  *flow
	to        *Peer
	sentAt    time.Duration

	// place is the request's state in the limiter of its next hop. inFlight says that it
	// counts in that limiter's window.
	place    place
	inFlight bool
	// unprotected says that it is in flight past the limiter, since protection is off.
	unprotected bool
	// Set for a request that is held: where for, the decision if it is sent, and whom to tell.
	heldFor *Peer
	held    Decision
	waiter  Waiter

	reply reply // set by Answered

	// failure is how the latest try failed. counted is set once the request counts as shed or failed.
	failure ocsv1.Failure
	counted bool
}

// Begin starts the transaction for a request.
func (t *Transaction) Begin(n *Node, request *Request) {
	*t = Transaction{node: n, from: request.From, app: request.Application, priority: request.Priority}
	t.endsSession = request.EndsSession
	if t.from == nil || len(request.Features) == 0 || t.from.config.Load().HideReports {
		return
	}
	// The AVP itself announces loss, whatever it holds (RFC 7683 section 5.1.2).
	announced, _ := doic.ParseFeatures(request.Features)
	t.features = announced.Vector&^doic.FeaturePeerReport | doic.FeatureLoss
	if announced.PeerReportsFrom(t.from.canonical) {
		t.features |= doic.FeaturePeerReport
	}
}

// Resume takes the place of Decide in a program that did not keep the transaction
// with which it decided: the request went to a peer at sentAt, and Answered may
// follow. The node's protection must be ProtectionObey or ProtectionOff.
func (t *Transaction) Resume(sentAt time.Time, request *Request, to *Peer) {
	r := routing{now: sentAt, request: request, candidates: []Candidate{{Peer: to}}}
	r.client, r.clientRealm = t.origin(request)
	var destination, own abatement
	var path pathAbatements
	t.findEndAbatements(&r, &destination, &own)
	t.findPathAbatements(&r, 0, &path)
	t.keepFlows(&r, &destination, &own, &path)
	t.decided = true
	t.to = to
	t.sentAt = t.node.clock(sentAt)
}

// AppendRequestAVPs appends the overload AVPs of the request as it is sent on.
// A DOIC client's algorithms are announced, since it is the one that will act on
// the server's reports; otherwise the node's own are (RFC 7683 section 5.1.3).
func (t *Transaction) AppendRequestAVPs(dst []byte, request *Request) []byte {
	vector := t.features
	replaces := request.Features
	if t.features == 0 {
		vector = doic.FeatureLoss | doic.FeatureRate
		replaces = nil
	}
	if t.lossOnly {
		vector = doic.FeatureLoss
	}
	return doic.Features{Vector: vector | doic.FeaturePeerReport, SourceID: t.node.identity.bytes}.Append(dst, replaces)
}

// Abandon ends a request that was sent and will get no answer: it timed out, or
// its link closed. It does nothing if no request is in flight.
func (t *Transaction) Abandon(now time.Time, timedOut bool) {
	outcome := limiter.Lost
	t.failure = ocsv1.Failure_FAILURE_PEER_LOST
	if timedOut {
		outcome = limiter.TimedOut
		t.failure = ocsv1.Failure_FAILURE_TIMEOUT
	}
	t.leaveLimiter(t.node.clock(now), outcome)
}

// origin returns the client that host and realm reports are addressed to.
func (t *Transaction) origin(request *Request) (client name, realm []byte) {
	if t.from == nil {
		return t.node.identity, t.node.realm.bytes
	}
	if string(request.OriginHost) == string(t.from.name.bytes) {
		return t.from.name, request.OriginRealm
	}
	return t.node.name(request.OriginHost), request.OriginRealm
}
