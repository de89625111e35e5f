package ruleset

import (
	"cmp"
	"errors"
	"slices"
	"strconv"

	"github.com/ocsd-project/ocsd/congestion"
)

type match struct {
	Protocol  *protocol  `yaml:"protocol,omitempty" json:"protocol,omitempty"`
	Direction *direction `yaml:"direction,omitempty" json:"direction,omitempty"`
	ECN       *ecn       `yaml:"ecn,omitempty" json:"ecn,omitempty"`
	From      []spec     `yaml:"from,omitempty" json:"from,omitempty"`
	To        []spec     `yaml:"to,omitempty" json:"to,omitempty"`
	DSCP      []dscp     `yaml:"dscp,omitempty,flow" json:"dscp,omitempty"`
	Fragment  *fragment  `yaml:"fragment,omitempty" json:"fragment,omitempty"`
	TCPFlags  *tcpFlags  `yaml:"tcp_flags,omitempty,flow" json:"tcp_flags,omitempty"`
	ICMP      []icmp     `yaml:"icmp,omitempty,flow" json:"icmp,omitempty"`
}

func (m match) check(at place) error {
	return cmp.Or(
		checkList(m.From, at.key("from"), spec.check),
		checkList(m.To, at.key("to"), spec.check),
		at.key("dscp").filled(len(m.DSCP)),
		m.TCPFlags.check(at.key("tcp_flags")),
		checkList(m.ICMP, at.key("icmp"), icmp.check),
	)
}

func checkList[T any](list []T, at place, check func(T, place) error) error {
	for i, item := range list {
		if err := check(item, at.item(i)); err != nil {
			return err
		}
	}
	return at.filled(len(list))
}

func (m match) typed(id string) *congestion.Classifier {
	return &congestion.Classifier{
		ID:        id,
		Protocol:  (*uint8)(m.Protocol),
		Direction: (*congestion.Direction)(m.Direction),
		ECN:       (*congestion.ECN)(m.ECN),
		From:      convert(m.From, spec.typed),
		To:        convert(m.To, spec.typed),
		DSCP:      convert(m.DSCP, func(d dscp) uint8 { return uint8(d) }),
		Fragment:  (*congestion.Fragment)(m.Fragment),
		TCPFlags:  convertOptional(m.TCPFlags, tcpFlags.typed),
		ICMPTypes: convert(m.ICMP, icmp.typed),
	}
}

func matchOf(c *congestion.Classifier) match {
	return match{
		Protocol:  (*protocol)(c.Protocol),
		Direction: (*direction)(c.Direction),
		ECN:       (*ecn)(c.ECN),
		From:      convert(c.From, specOf),
		To:        convert(c.To, specOf),
		DSCP:      convert(c.DSCP, func(d uint8) dscp { return dscp(d) }),
		Fragment:  (*fragment)(c.Fragment),
		TCPFlags:  convertOptional(c.TCPFlags, tcpFlagsOf),
		ICMP:      convert(c.ICMPTypes, icmpOf),
	}
}

type spec struct {
	Address []addresses `yaml:"address,omitempty,flow" json:"address,omitempty"`
	Ports   []ports     `yaml:"ports,omitempty,flow" json:"ports,omitempty"`
	Negate  bool        `yaml:"negate,omitempty" json:"negate,omitempty"`
}

func (s spec) check(at place) error {
	return cmp.Or(at.key("address").filled(len(s.Address)), at.key("ports").filled(len(s.Ports)))
}

func (s spec) typed() congestion.Spec {
	t := congestion.Spec{Negated: s.Negate}
	for _, a := range s.Address {
		switch {
		case a.assigned:
			t.AssignedAddress = true
		case a.mask.IsValid():
			t.AddressMasks = append(t.AddressMasks, congestion.AddressMask{Address: a.mask.Addr(), Width: uint8(a.mask.Bits())})
		case a.start == a.end:
			t.Addresses = append(t.Addresses, a.start)
		default:
			t.AddressRanges = append(t.AddressRanges, congestion.AddressRange{Start: a.start, End: a.end})
		}
	}
	for _, p := range s.Ports {
		if p.start == p.end {
			t.Ports = append(t.Ports, p.start)
		} else {
			t.PortRanges = append(t.PortRanges, congestion.PortRange{Start: p.start, End: p.end})
		}
	}
	return t
}

func specOf(t congestion.Spec) spec {
	s := spec{
		Address: slices.Concat(convert(t.Addresses, oneAddress), convert(t.AddressRanges, addressRange), convert(t.AddressMasks, addressMask)),
		Ports:   slices.Concat(convert(t.Ports, onePort), convert(t.PortRanges, portRange)),
		Negate:  t.Negated,
	}
	if t.AssignedAddress {
		s.Address = append(s.Address, addresses{assigned: true})
	}
	return s
}

type tcpFlags struct {
	Set   []tcpFlag `yaml:"set,omitempty" json:"set,omitempty"`
	Clear []tcpFlag `yaml:"clear,omitempty" json:"clear,omitempty"`
}

func (f *tcpFlags) check(at place) error {
	if f != nil && (len(f.Set) == 0) == (len(f.Clear) == 0) {
		return at.error(errors.New("give either set or clear; RFC 5777 has no room for both in one rule"))
	}
	return nil
}

func (f tcpFlags) typed() congestion.TCPFlags {
	t := congestion.TCPFlags{Negated: len(f.Clear) > 0}
	for _, bit := range slices.Concat(f.Set, f.Clear) {
		t.Flags |= 1 << bit
	}
	return t
}

func tcpFlagsOf(t congestion.TCPFlags) tcpFlags {
	var bits []tcpFlag
	for _, flag := range tcpFlagNames {
		if t.Flags&(1<<flag.value) != 0 {
			bits = append(bits, flag.value)
		}
	}
	if t.Negated {
		return tcpFlags{Clear: bits}
	}
	return tcpFlags{Set: bits}
}

type icmp struct {
	Type   *uint8 `yaml:"type" json:"type"`
	Codes  []code `yaml:"codes,omitempty" json:"codes,omitempty"`
	Negate bool   `yaml:"negate,omitempty" json:"negate,omitempty"`
}

func (i icmp) check(at place) error {
	if i.Type == nil {
		return at.key("type").error(errors.New("is required"))
	}
	return at.key("codes").filled(len(i.Codes))
}

func (i icmp) typed() congestion.ICMPType {
	return congestion.ICMPType{Type: *i.Type, Codes: convert(i.Codes, func(c code) uint8 { return uint8(c) }), Negated: i.Negate}
}

func icmpOf(t congestion.ICMPType) icmp {
	return icmp{&t.Type, convert(t.Codes, func(c uint8) code { return code(c) }), t.Negated}
}

// A code is an ICMP code. JSON would write a plain list of bytes in base64.
type code uint8

func (c code) MarshalJSON() ([]byte, error) { return strconv.AppendUint(nil, uint64(c), 10), nil }
