package inspect

import (
	"cmp"
	"net/netip"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/capture"
)

// A sender is one end of a connection.
type sender struct {
	address netip.AddrPort
	// identity is known once it has sent a CER, DWR or DPR, or an answer to one.
	identity string
	// implied is the Origin-Host of the requests that it has sent without a Route-Record,
	// which a relay or proxy must add (RFC 6733 section 6.1.9). It is dropped for good if there are two.
	implied   string
	ambiguous bool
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
		s = &sender{address: m.Path.Source}
		all.byPath.Add(m.Path, s)
	}
	if m.isLinkLocal() {
		s.identity = m.host
	}
	if m.Data.IsRequest() && m.hops == 0 && !m.malformed {
		s.imply(m.host)
	}
	return s
}

func (s *sender) imply(host string) {
	s.ambiguous = s.ambiguous || s.implied != "" && s.implied != host
	s.implied = host
	if s.ambiguous {
		s.implied = ""
	}
}

// name returns the sender's identity, or is empty if the capture does not tell it.
func (s *sender) name() string { return cmp.Or(s.identity, s.implied) }

// via names the sender of a message from origin, unless that is known to be origin itself.
// An unknown sender is named by its end of the link.
func (s *sender) via(origin string) string {
	switch s.name() {
	case "":
		return s.address.String()
	case origin:
		return ""
	}
	return s.name()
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
