package congestion

import (
	"errors"
	"fmt"
	"math"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// Parse reads one whole QoS-Resources AVP, and keeps no reference to it. It
// checks the grammar; Validate checks the meaning.
func Parse(avp []byte) (Resources, error) {
	first, rest, ok := wire.Next(avp)
	if !ok || !first.Is(wire.AVPQoSResources) || len(rest) > 0 {
		return Resources{}, errors.New("not one whole QoS-Resources AVP")
	}
	r, err := grouped[Resources]().parse(first.Data())
	if err != nil {
		return Resources{}, fmt.Errorf("QoS-Resources: %w", err)
	}
	return r, nil
}

// Append appends r as an AVP. The M flag is clear on all but unknown members,
// so a client that does not know filter rules may ignore them.
func (r Resources) Append(dst []byte) []byte {
	return grouped[Resources]().append(dst, wire.AVPQoSResources, r)
}

// The grammars follow, each in the order of its RFC. Both directions use them.

func (r *Resources) grammar() ([]member, *[]byte) {
	return []member{repeated(wire.AVPFilterRule, &r.Rules, grouped[Rule]())}, &r.Unknown
}

func (r *Rule) grammar() ([]member, *[]byte) {
	return []member{
		optional(wire.AVPFilterRulePrecedence, &r.Precedence, number[uint32]()),
		optional(wire.AVPClassifier, &r.Classifier, grouped[Classifier]()),
		optional(wire.AVPTreatmentAction, &r.Action, number[Action]()),
		optional(wire.AVPQoSSemantics, &r.Semantics, number[Semantics]()),
		optional(wire.AVPQoSProfileTemplate, &r.Profile, grouped[Profile]()),
		optional(wire.AVPQoSParameters, &r.Parameters, grouped[Parameters]()),
		optional(wire.AVPExcessTreatment, &r.Excess, grouped[Treatment]()),
		optional(wire.AVPCongestionTreatment, &r.Congestion, grouped[Treatment]()),
		optional(wire.AVPFlowCount, &r.FlowCount, unsigned64),
		optional(wire.AVPPacketCount, &r.PacketCount, unsigned64),
	}, &r.Unknown
}

func (c *Classifier) grammar() ([]member, *[]byte) {
	return []member{
		required(wire.AVPClassifierID, &c.ID, octets),
		optional(wire.AVPProtocol, &c.Protocol, number[uint8]()),
		optional(wire.AVPDirection, &c.Direction, number[Direction]()),
		optional(wire.AVPECNIPCodepoint, &c.ECN, number[ECN]()),
		repeated(wire.AVPFromSpec, &c.From, grouped[Spec]()),
		repeated(wire.AVPToSpec, &c.To, grouped[Spec]()),
		repeated(wire.AVPDiffservCodePoint, &c.DSCP, number[uint8]()),
		optional(wire.AVPFragmentationFlag, &c.Fragment, number[Fragment]()),
		optional(wire.AVPTCPFlags, &c.TCPFlags, grouped[TCPFlags]()),
		repeated(wire.AVPICMPType, &c.ICMPTypes, grouped[ICMPType]()),
	}, &c.Unknown
}

func (s *Spec) grammar() ([]member, *[]byte) {
	return []member{
		repeated(wire.AVPIPAddress, &s.Addresses, address),
		repeated(wire.AVPIPAddressRange, &s.AddressRanges, grouped[AddressRange]()),
		repeated(wire.AVPIPAddressMask, &s.AddressMasks, grouped[AddressMask]()),
		repeated(wire.AVPPort, &s.Ports, number[uint16]()),
		repeated(wire.AVPPortRange, &s.PortRanges, grouped[PortRange]()),
		unlessZero(wire.AVPNegated, &s.Negated, boolean),
		unlessZero(wire.AVPUseAssignedAddress, &s.AssignedAddress, boolean),
	}, &s.Unknown
}

func (r *AddressRange) grammar() ([]member, *[]byte) {
	return []member{
		unlessZero(wire.AVPIPAddressStart, &r.Start, address),
		unlessZero(wire.AVPIPAddressEnd, &r.End, address),
	}, &r.Unknown
}

func (m *AddressMask) grammar() ([]member, *[]byte) {
	return []member{
		required(wire.AVPIPAddress, &m.Address, address),
		required(wire.AVPIPMaskWidth, &m.Width, number[uint8]()),
	}, &m.Unknown
}

func (r *PortRange) grammar() ([]member, *[]byte) {
	return []member{
		withDefault(wire.AVPPortStart, &r.Start, number[uint16](), 0),
		withDefault(wire.AVPPortEnd, &r.End, number[uint16](), math.MaxUint16),
	}, &r.Unknown
}

func (f *TCPFlags) grammar() ([]member, *[]byte) {
	return []member{
		required(wire.AVPTCPFlagType, &f.Flags, upperHalf),
		unlessZero(wire.AVPNegated, &f.Negated, boolean),
	}, &f.Unknown
}

func (t *ICMPType) grammar() ([]member, *[]byte) {
	return []member{
		required(wire.AVPICMPTypeNumber, &t.Type, number[uint8]()),
		repeated(wire.AVPICMPCode, &t.Codes, number[uint8]()),
		unlessZero(wire.AVPNegated, &t.Negated, boolean),
	}, &t.Unknown
}

func (t *Treatment) grammar() ([]member, *[]byte) {
	return []member{
		required(wire.AVPTreatmentAction, &t.Action, number[Action]()),
		optional(wire.AVPQoSProfileTemplate, &t.Profile, grouped[Profile]()),
		optional(wire.AVPQoSParameters, &t.Parameters, grouped[Parameters]()),
	}, &t.Unknown
}

func (p *Profile) grammar() ([]member, *[]byte) {
	return []member{
		required(wire.AVPVendorID, &p.Vendor, number[uint32]()),
		required(wire.AVPQoSProfileID, &p.ID, number[uint32]()),
	}, &p.Unknown
}

func (p *Parameters) grammar() ([]member, *[]byte) {
	return []member{
		optional(wire.AVPTMOD1, &p.TMOD1, grouped[TrafficModel]()),
		optional(wire.AVPTMOD2, &p.TMOD2, grouped[TrafficModel]()),
		optional(wire.AVPBandwidth, &p.Bandwidth, float),
		optional(wire.AVPPHBClass, &p.PHBClass, number[uint32]()),
	}, &p.Unknown
}

func (m *TrafficModel) grammar() ([]member, *[]byte) {
	return []member{
		required(wire.AVPTokenRate, &m.TokenRate, float),
		required(wire.AVPBucketDepth, &m.BucketDepth, float),
		required(wire.AVPPeakTrafficRate, &m.PeakRate, float),
		required(wire.AVPMinimumPolicedUnit, &m.MinimumPolicedUnit, number[uint32]()),
		required(wire.AVPMaximumPacketSize, &m.MaximumPacketSize, number[uint32]()),
	}, &m.Unknown
}
