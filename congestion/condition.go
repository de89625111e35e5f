package congestion

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// An answer is a truth value that may be unknown, since a packet may lack the
// header that a condition asks about. min is "and", and max is "or".
type answer uint8

const (
	no answer = iota
	unknown
	yes
)

func is(b bool) answer {
	if b {
		return yes
	}
	return no
}

// terminals are the addresses of the managed terminals, or empty if not known.
type terminals []netip.Prefix

func (t terminals) contain(a netip.Addr) bool {
	return slices.ContainsFunc(t, func(p netip.Prefix) bool { return p.Contains(a) })
}

// mayContain is true of any address if the terminals are not known.
func (t terminals) mayContain(a netip.Addr) bool { return len(t) == 0 || t.contain(a) }

// match also returns the code of the member that made its answer unknown.
func (c *Classifier) match(h *headers, t terminals) (answer, uint32) {
	switch {
	case c == nil:
		return yes, 0
	case !c.allows(h.Protocol),
		c.ECN != nil && *c.ECN != ECN(h.ECN),
		len(c.DSCP) > 0 && !slices.Contains(c.DSCP, h.DSCP),
		c.Fragment != nil && !c.Fragment.match(h):
		return no, 0
	}
	ends := c.matchEnds(h, t)
	flags := c.TCPFlags.match(h)
	icmp := c.matchICMP(h)
	all := min(ends, flags, icmp)
	switch unknown {
	case ends:
		return all, wire.AVPPort
	case flags:
		return all, wire.AVPTCPFlags
	}
	return all, wire.AVPICMPType
}

func (f Fragment) match(h *headers) bool {
	return f == DontFragment && h.DontFragment || f == MoreFragments && h.MoreFragments
}

// An end is the source or the destination of a packet.
type end struct {
	address netip.Addr
	port    uint16
	hasPort answer
}

// matchEnds follows RFC 5777 section 4.1.4.
func (c *Classifier) matchEnds(h *headers, t terminals) answer {
	source, destination := h.ends()
	between := func(from, to end) answer { return min(matchAny(c.From, from, t), matchAny(c.To, to, t)) }
	if c.Direction == nil {
		return max(between(source, destination), between(destination, source))
	}
	in := is(t.mayContain(source.address))
	out := is(t.mayContain(destination.address))
	switch *c.Direction {
	case In:
		return min(in, between(source, destination))
	case Out:
		return min(out, between(source, destination))
	}
	return max(min(in, between(source, destination)), min(out, between(destination, source)))
}

func matchAny(specs []Spec, e end, t terminals) answer {
	best := is(len(specs) == 0)
	for i := range specs {
		best = max(best, specs[i].match(e, t))
	}
	return best
}

func (s *Spec) match(e end, t terminals) answer {
	switch {
	case s.hasAddresses() && s.holdsAddress(e.address, t) == s.Negated:
		return no
	case !s.hasPorts():
		return yes
	case e.hasPort != yes:
		return e.hasPort
	}
	return is(slices.Contains(s.Ports, e.port) ||
		slices.ContainsFunc(s.PortRanges, func(r PortRange) bool { return r.Start <= e.port && e.port <= r.End }))
}

func (s *Spec) holdsAddress(a netip.Addr, t terminals) bool {
	return slices.Contains(s.Addresses, a) ||
		slices.ContainsFunc(s.AddressRanges, func(r AddressRange) bool { return r.contains(a) }) ||
		slices.ContainsFunc(s.AddressMasks, func(m AddressMask) bool { return netip.PrefixFrom(m.Address, int(m.Width)).Contains(a) }) ||
		s.AssignedAddress && t.contain(a)
}

// contains keeps an open range within its address family.
func (r AddressRange) contains(a netip.Addr) bool {
	return a.Is4() == cmp.Or(r.Start, r.End).Is4() && !a.Less(cmp.Or(r.Start, a)) && !cmp.Or(r.End, a).Less(a)
}

func (f *TCPFlags) match(h *headers) answer {
	if f == nil {
		return yes
	}
	flags, has := h.transportWord(packet.TCP, tcpFlagsOffset)
	switch {
	case has != yes:
		return has
	case f.Negated:
		return is(flags&f.Flags == 0)
	}
	return is(flags&f.Flags == f.Flags)
}

func (c *Classifier) matchICMP(h *headers) answer {
	if len(c.ICMPTypes) == 0 {
		return yes
	}
	protocol := uint8(packet.ICMP)
	if c.Protocol != nil {
		protocol = *c.Protocol
	}
	word, has := h.transportWord(protocol, 0)
	if has != yes {
		return has
	}
	kind := uint8(word >> 8)
	code := uint8(word)
	var wanted, found bool
	for _, t := range c.ICMPTypes {
		if excludes := t.Negated && len(t.Codes) == 0; !excludes {
			wanted = true
			found = found || t.Type == kind && (len(t.Codes) == 0 || slices.Contains(t.Codes, code) != t.Negated)
		} else if t.Type == kind {
			return no
		}
	}
	return is(found || !wanted)
}

// ErrNoTerminals is the cause of a RuleError from NewMatcher, for a condition
// that needs Options.Terminals.
var ErrNoTerminals = errors.New("cannot be evaluated without the addresses of the managed terminals")

var errUnsupported = errors.New("this condition cannot be evaluated")

// evaluable finds a condition that match would pass over.
func (r *Rule) evaluable(t terminals) *RuleError {
	for avp := range wire.All(r.Unknown) {
		// Beside the classifier, what we do not know is no condition unless it says so.
		if avp.Is(wire.AVPTimeOfDayCondition) || avp.Flags()&wire.FlagMandatory != 0 {
			return unsupported(avp)
		}
	}
	c := r.Classifier
	if c == nil {
		return nil
	}
	for avp := range wire.All(c.unknownMembers()) {
		return unsupported(avp)
	}
	switch {
	case len(t) > 0:
	case slices.ContainsFunc(slices.Concat(c.From, c.To), func(s Spec) bool { return s.AssignedAddress }):
		return fault(wire.AVPUseAssignedAddress, ErrNoTerminals)
	case c.Direction == nil, namesAnEnd(c.From), namesAnEnd(c.To):
	case *c.Direction != Both || len(c.From)+len(c.To) > 0:
		return fault(wire.AVPDirection, ErrNoTerminals)
	}
	return nil
}

func unsupported(avp wire.AVP) *RuleError {
	return &RuleError{Member: avpName(avp.Vendor(), avp.Code()), Err: errUnsupported}
}

// namesAnEnd reports whether specs tell by address which end of a packet they
// mean, and so which end is the terminal.
func namesAnEnd(specs []Spec) bool {
	return len(specs) > 0 && !slices.ContainsFunc(specs, func(s Spec) bool {
		return !s.hasAddresses() || s.Negated || slices.ContainsFunc(s.AddressMasks, func(m AddressMask) bool { return m.Width == 0 })
	})
}

// unknownMembers gathers them from every level of the classifier.
func (c *Classifier) unknownMembers() []byte {
	all := slices.Clone(c.Unknown)
	for _, s := range slices.Concat(c.From, c.To) {
		all = append(all, s.Unknown...)
		for _, r := range s.AddressRanges {
			all = append(all, r.Unknown...)
		}
		for _, m := range s.AddressMasks {
			all = append(all, m.Unknown...)
		}
		for _, r := range s.PortRanges {
			all = append(all, r.Unknown...)
		}
	}
	for _, t := range c.ICMPTypes {
		all = append(all, t.Unknown...)
	}
	if c.TCPFlags != nil {
		all = append(all, c.TCPFlags.Unknown...)
	}
	return all
}
