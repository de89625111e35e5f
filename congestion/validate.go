package congestion

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/ocsd-project/ocsd/internal/capture/packet"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	maxDSCP     = 63
	allTCPFlags = 0x0fff
)

// A RuleError says why a rule is invalid, or cannot be evaluated.
type RuleError struct {
	// Index is the rule's place in Resources.Rules.
	Index int
	// ID is its Classifier-ID, if it has one.
	ID string
	// Member names the AVP at fault, such as "To-Spec".
	Member string
	Err    error
}

func (e *RuleError) Error() string {
	if e.ID == "" {
		return fmt.Sprintf("rule %d: %s: %v", e.Index+1, e.Member, e.Err)
	}
	return fmt.Sprintf("rule %q: %s: %v", e.ID, e.Member, e.Err)
}

func (e *RuleError) Unwrap() error { return e.Err }

// fault blames a member for err, if there is one. See also RuleError.in.
func fault(code uint32, err error) *RuleError {
	if err == nil {
		return nil
	}
	return &RuleError{Member: avpName(0, code), Err: err}
}

func (e *RuleError) in(index int, r *Rule) error {
	e.Index = index
	e.ID = r.ID()
	return e
}

// Validate checks that the rules make sense. An error in one is a *RuleError.
func (r Resources) Validate() error {
	if len(r.Rules) == 0 {
		return errors.New("there must be at least one rule")
	}
	taken := map[string]bool{}
	for i := range r.Rules {
		rule := &r.Rules[i]
		if e := rule.validate(); e != nil {
			return e.in(i, rule)
		}
		if rule.Classifier != nil && taken[rule.ID()] {
			return fault(wire.AVPClassifierID, errors.New("an earlier rule has the same one")).in(i, rule)
		}
		taken[rule.ID()] = true
	}
	return nil
}

func (r *Rule) validate() *RuleError {
	return cmp.Or(
		r.Classifier.validate(),
		fault(wire.AVPQoSParameters, r.Parameters.validate()),
		fault(wire.AVPTreatmentAction, r.treatment().validate()),
		fault(wire.AVPQoSSemantics, defined(r.Semantics, Authorized)),
		fault(wire.AVPExcessTreatment, r.Excess.validate()),
		fault(wire.AVPCongestionTreatment, r.Congestion.validate()),
	)
}

func (c *Classifier) validate() *RuleError {
	switch {
	case c == nil:
		return nil
	case c.ID == "":
		return fault(wire.AVPClassifierID, errors.New("is required"))
	case len(c.DSCP) > 0 && slices.Max(c.DSCP) > maxDSCP:
		return fault(wire.AVPDiffservCodePoint, fmt.Errorf("%d is above %d", slices.Max(c.DSCP), maxDSCP))
	case c.TCPFlags != nil && (c.TCPFlags.Flags == 0 || c.TCPFlags.Flags > allTCPFlags):
		return fault(wire.AVPTCPFlags, fmt.Errorf("%#x is not a set of TCP flags", c.TCPFlags.Flags))
	case c.TCPFlags != nil && !c.allows(packet.TCP):
		return fault(wire.AVPTCPFlags, errors.New("the protocol must be TCP"))
	case len(c.ICMPTypes) > 0 && (!c.allows(packet.ICMP) && !c.allows(packet.ICMPv6) || c.TCPFlags != nil):
		return fault(wire.AVPICMPType, errors.New("the protocol must be ICMP or ICMPv6"))
	}
	return cmp.Or(
		fault(wire.AVPDirection, defined(c.Direction, Both)),
		fault(wire.AVPECNIPCodepoint, defined(c.ECN, CE)),
		fault(wire.AVPFragmentationFlag, defined(c.Fragment, MoreFragments)),
		fault(wire.AVPFromSpec, firstError(c.From, c.validateSpec)),
		fault(wire.AVPToSpec, firstError(c.To, c.validateSpec)),
	)
}

func (c *Classifier) allows(protocol uint8) bool { return c.Protocol == nil || *c.Protocol == protocol }

func (c *Classifier) validateSpec(s Spec) error {
	switch {
	case s.hasPorts() && c.Protocol != nil && !packet.HasPorts(*c.Protocol):
		return fmt.Errorf("protocol %d has no ports", *c.Protocol)
	case s.hasPorts() && len(c.ICMPTypes) > 0:
		return errors.New("ICMP has no ports")
	case s.Negated && !s.hasAddresses() && len(s.Unknown) == 0:
		return errors.New("negation applies only to addresses, and there are none")
	}
	return cmp.Or(
		firstError(s.Addresses, validateAddress),
		firstError(s.AddressRanges, AddressRange.validate),
		firstError(s.AddressMasks, AddressMask.validate),
		firstError(s.PortRanges, PortRange.validate),
	)
}

func validateAddress(a netip.Addr) error {
	if !a.IsValid() {
		return errors.New("an address is missing")
	}
	if a.Zone() != "" {
		return fmt.Errorf("the address %q has a zone", a)
	}
	return nil
}

func (r AddressRange) validate() error {
	switch {
	case !r.Start.IsValid() || !r.End.IsValid():
	case r.Start.Is4() != r.End.Is4():
		return fmt.Errorf("the range %s-%s mixes IPv4 and IPv6", r.Start, r.End)
	case !r.Start.Less(r.End):
		return fmt.Errorf("the range %s-%s must start below its end", r.Start, r.End)
	}
	return cmp.Or(validateAddress(cmp.Or(r.Start, r.End)), validateAddress(cmp.Or(r.End, r.Start)))
}

func (m AddressMask) validate() error {
	if m.Address.IsValid() && int(m.Width) > m.Address.BitLen() {
		return fmt.Errorf("the mask of %s/%d is wider than the address", m.Address, m.Width)
	}
	return validateAddress(m.Address)
}

func (r PortRange) validate() error {
	if r.Start > r.End {
		return fmt.Errorf("the port range %d-%d starts above its end", r.Start, r.End)
	}
	return nil
}

// validate holds a treatment to RFC 5777 section 5.1.
func (t *Treatment) validate() error {
	if t == nil {
		return nil
	}
	p := cmp.Or(t.Parameters, &Parameters{})
	otherProfile := t.Profile != nil && (t.Profile.Vendor != 0 || t.Profile.ID != 0)
	switch {
	case otherProfile && len(p.Unknown) > 0: // only its author can judge these
	case t.Action == Shape && p.Bandwidth == nil && p.TMOD1 == nil:
		return errors.New("shape needs parameters: a bandwidth or TMOD-1")
	case t.Action == Mark && p.PHBClass == nil:
		return errors.New("mark needs parameters: a DSCP as PHB-Class")
	}
	return cmp.Or(defined(&t.Action, Permit), p.validate())
}

func (p *Parameters) validate() error {
	if p == nil {
		return nil
	}
	if p.Bandwidth != nil && !isAmount(*p.Bandwidth) {
		return fmt.Errorf("the bandwidth must be above 0, not %v", *p.Bandwidth)
	}
	return cmp.Or(p.TMOD1.validate(), p.TMOD2.validate())
}

func (m *TrafficModel) validate() error {
	switch {
	case m == nil:
	case !isAmount(m.TokenRate) || !isAmount(m.BucketDepth):
		return errors.New("the token rate and the bucket depth must be above 0")
	case math.IsNaN(float64(m.PeakRate)) || m.PeakRate < m.TokenRate: // it may be infinite
		return errors.New("the peak rate must be at least the token rate")
	case m.MaximumPacketSize == 0 || m.MaximumPacketSize < m.MinimumPolicedUnit:
		return errors.New("the maximum packet size must be above 0, and at least the minimum policed unit")
	}
	return nil
}

func isAmount(f float32) bool { return f > 0 && f <= math.MaxFloat32 }

// defined checks an Enumerated whose values run from 0 to last.
func defined[T ~uint32](v *T, last T) error {
	if v != nil && *v > last {
		return fmt.Errorf("the value %d is not defined", *v)
	}
	return nil
}

func firstError[T any](list []T, check func(T) error) error {
	for _, item := range list {
		if err := check(item); err != nil {
			return err
		}
	}
	return nil
}
