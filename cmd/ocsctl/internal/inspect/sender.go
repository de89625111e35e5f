package inspect

import (
	"net/netip"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/capture"
)

// A sender is one end of a connection.
type sender struct {
	address netip.Addr
	// identity is known once it has sent a CER, DWR or DPR, or an answer to one.
	identity string
	// relays is set once it has sent a request with a Route-Record.
	relays bool
}

// senders remembers what each direction of a connection has shown of its sender.
type senders struct {
	byPath *simplelru.LRU[capture.Path, *sender]
}

func newSenders() senders { return senders{newMemory[capture.Path, *sender]()} }

// learn returns the sender of m, with what m tells of it.
func (all senders) learn(m *message) *sender {
	s, known := all.byPath.Get(m.Path)
	if !known || m.isLinkLocal() && s.identity != "" && s.identity != m.host {
		s = &sender{address: m.Path.Source.Addr()}
		all.byPath.Add(m.Path, s)
	}
	if m.isLinkLocal() {
		s.identity = m.host
	}
	s.relays = s.relays || m.Data.IsRequest() && m.hops > 0
	return s
}

// via names the sender of a message from origin, if it is known to be another node.
func (s *sender) via(origin string) string {
	switch {
	case s.identity == "" && s.relays:
		return s.address.String()
	case s.identity == origin:
		return ""
	}
	return s.identity
}

// A request is what the checks of its answer need.
type request struct {
	client    string
	hops      int
	announced bool
	// features are nil if they were absent or could not be read.
	features *doic.Feature
}

type transactionID struct {
	path               capture.Path // of the request
	hopByHop, endToEnd uint32
}

func transactionOf(m *message) transactionID {
	id := transactionID{m.Path, m.Data.HopByHop(), m.Data.EndToEnd()}
	if !m.Data.IsRequest() {
		id.path = id.path.Reverse()
	}
	if id.path.SCTP { // with multihoming an answer may take other addresses
		id.path = id.path.Ports()
	}
	return id
}

type pendingRequests struct {
	requests *simplelru.LRU[transactionID, *request]
}

func newPendingRequests() pendingRequests {
	return pendingRequests{newMemory[transactionID, *request]()}
}

func (p pendingRequests) add(m *message) {
	if m.malformed { // what it announced may lie beyond the fault
		return
	}
	r := &request{client: m.host, hops: m.hops, announced: m.features != nil}
	if features, err := doic.ParseFeatures(m.features); err == nil {
		r.features = &features.Vector
	}
	p.requests.Add(transactionOf(m), r)
}

// take returns nil for an answer whose request was not captured.
func (p pendingRequests) take(answer *message) *request {
	id := transactionOf(answer)
	r, _ := p.requests.Peek(id)
	p.requests.Remove(id)
	return r
}

// lacks reports whether a request is known to have announced DOIC without the feature.
func (r *request) lacks(feature doic.Feature) bool {
	return r != nil && r.features != nil && *r.features&feature == 0
}
