package congestion

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
)

const (
	defaultMaxFlows = 1 << 20
	// maxDatagrams bounds the fragmented datagrams whose first part is remembered.
	maxDatagrams = 1 << 14
)

// Options adjust a Matcher.
type Options struct {
	// Terminals are the addresses of the managed terminals. Rules need them for
	// AssignedAddress, and for a Direction that their own addresses do not decide.
	Terminals []netip.Prefix
	// MaxFlows bounds the flows that are remembered, by default to about a million.
	// Beyond it the one idle longest is forgotten, and counts as new if it returns.
	MaxFlows int
}

// A Matcher gives each packet to the first rule that it matches, by precedence,
// and counts. It is for one goroutine at a time.
type Matcher struct {
	rules     []countedRule // by precedence
	terminals terminals
	flows     *simplelru.LRU[fiveTuple, *flow]
	datagrams *simplelru.LRU[packet.Datagram, transport]
	forgotten uint64
}

type countedRule struct {
	Count
	index     int // in Resources.Rules
	treatment *Treatment
}

type flow struct {
	congested bool
	rules     []*countedRule // those that have counted it
}

// A Count is what one rule has matched. A flow is a 5-tuple, so the two
// directions of a connection are two flows.
type Count struct {
	Rule           *Rule
	Flows, Packets uint64
	// CongestedFlows are those of Flows in which any packet was marked CE, and
	// CongestedPackets those of Packets that were.
	CongestedFlows, CongestedPackets uint64
}

// A Verdict says what to do with a packet.
type Verdict struct {
	// Rule is nil if none matched.
	Rule *Rule
	// Congested means that this packet or an earlier one of its flow was marked CE.
	Congested bool
	// Treatment is the rule's congestion treatment if the flow is congested and
	// the rule has one, and otherwise its own action. It is nil if there is none.
	Treatment *Treatment
}

// NewMatcher validates the rules, which must not be changed afterwards. A
// condition that it could not evaluate is a *RuleError that names it.
func NewMatcher(r Resources, options Options) (*Matcher, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	m := &Matcher{terminals: slices.Clone(options.Terminals)}
	for i := range r.Rules {
		rule := &r.Rules[i]
		if e := rule.evaluable(m.terminals); e != nil {
			return nil, e.in(i, rule)
		}
		m.rules = append(m.rules, countedRule{Count{Rule: rule}, i, rule.treatment()})
	}
	slices.SortStableFunc(m.rules, func(a, b countedRule) int { return cmp.Compare(a.Rule.rank(), b.Rule.rank()) })

	var err error
	if m.flows, err = simplelru.NewLRU[fiveTuple, *flow](cmp.Or(options.MaxFlows, defaultMaxFlows), nil); err != nil {
		return nil, fmt.Errorf("MaxFlows: %w", err)
	}
	m.datagrams, err = simplelru.NewLRU[packet.Datagram, transport](maxDatagrams, nil)
	return m, err
}

func (r *Rule) rank() uint64 {
	if r.Precedence == nil {
		return math.MaxUint64
	}
	return uint64(*r.Precedence)
}

var errNoHeader = errors.New("cannot be evaluated on a packet that is cut short, or a fragment that comes before the first")

// Match classifies and counts an IPv4 or IPv6 packet, which may be cut short
// after its headers. If it lacks a header on which its rule depends, no rule
// counts it, and the error is a *RuleError that names the condition.
func (m *Matcher) Match(ip []byte) (Verdict, error) {
	h, err := m.read(ip)
	if err != nil {
		return Verdict{}, err
	}
	rule, err := m.find(&h)
	verdict := Verdict{Congested: m.count(&h, rule)}
	if rule != nil {
		verdict.Rule = rule.Rule
		verdict.Treatment = rule.treatment
		if verdict.Congested && rule.Rule.Congestion != nil {
			verdict.Treatment = rule.Rule.Congestion
		}
	}
	return verdict, err
}

// read lends a later fragment the transport header of the first.
func (m *Matcher) read(ip []byte) (h headers, err error) {
	if h.IP, err = packet.Parse(ip); err != nil {
		return h, err
	}
	if h.Offset != 0 {
		h.transport, _ = m.datagrams.Get(h.Datagram())
		return h, nil
	}
	h.transport.size = copy(h.transport.bytes[:], h.Payload)
	if h.MoreFragments {
		m.datagrams.Add(h.Datagram(), h.transport)
	}
	return h, nil
}

func (m *Matcher) find(h *headers) (*countedRule, error) {
	for i := range m.rules {
		r := &m.rules[i]
		switch matches, member := r.Rule.Classifier.match(h, m.terminals); matches {
		case yes:
			return r, nil
		case unknown:
			return nil, fault(member, errNoHeader).in(r.index, r.Rule)
		}
	}
	return nil, nil
}

// count notes a mark of CE even without a rule, which may be nil: the flow's
// later packets may have one.
func (m *Matcher) count(h *headers, rule *countedRule) (congested bool) {
	key := h.fiveTuple()
	marked := ECN(h.ECN) == CE
	f, known := m.flows.Get(key)
	if !known {
		if rule == nil && !marked {
			return false
		}
		f = new(flow)
		if m.flows.Add(key, f) {
			m.forgotten++
		}
	}
	if marked && !f.congested {
		f.congested = true
		for _, r := range f.rules {
			r.CongestedFlows++
		}
	}
	if rule != nil {
		rule.add(f, marked)
	}
	return f.congested
}

func (r *countedRule) add(f *flow, marked bool) {
	r.Packets++
	if marked {
		r.CongestedPackets++
	}
	if slices.Contains(f.rules, r) {
		return
	}
	f.rules = append(f.rules, r)
	r.Flows++
	if f.congested {
		r.CongestedFlows++
	}
}

// Counts returns the count of every rule, by precedence.
func (m *Matcher) Counts() []Count {
	counts := make([]Count, len(m.rules))
	for i, r := range m.rules {
		counts[i] = r.Count
	}
	return counts
}

// Forgotten returns how many flows were forgotten for want of room. Flows are
// counted too high by at most that.
func (m *Matcher) Forgotten() uint64 { return m.forgotten }
