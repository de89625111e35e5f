package doic

import (
	"errors"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// The top-level AVPs of overload control, all with vendor 0. They and their
// members are sent with the M and V flags clear.
const (
	AVPSupportedFeatures = 621
	AVPReport            = 623 // OC-OLR
	AVPLoad              = 650
)

const (
	avpFeatureVector = 622
	avpSequence      = 624
	avpValidity      = 625
	avpReportType    = 626
	avpReduction     = 627
	avpPeerAlgorithm = 648
	avpSourceID      = 649
	avpLoadType      = 651
	avpLoadValue     = 652
	avpMaximumRate   = 670
)

// ErrMalformed means that an AVP is cut short, lacks a required member, or has
// one of the wrong size.
var ErrMalformed = errors.New("malformed overload AVP")

// IsOverloadAVP reports whether an AVP at the top level of a message belongs to
// overload control.
func IsOverloadAVP(code, vendor uint32) bool {
	return vendor == 0 && (code == AVPSupportedFeatures || code == AVPReport || code == AVPLoad)
}

// group reads the members of a Grouped AVP, and remembers any fault.
type group struct {
	rest   []byte
	member wire.AVP
	bad    bool
}

func openGroup(b []byte, code uint32) group {
	avp, _, ok := wire.Next(b)
	if !ok || !avp.Is(code) {
		return group{bad: true}
	}
	return group{rest: avp.Data()}
}

func (g *group) next() bool {
	if len(g.rest) == 0 {
		return false
	}
	var ok bool
	g.member, g.rest, ok = wire.Next(g.rest)
	g.bad = g.bad || !ok
	return ok
}

// code is 0 for a vendor's member, which is never one of ours.
func (g *group) code() uint32 {
	if g.member.Vendor() != 0 {
		return 0
	}
	return g.member.Code()
}

func (g *group) uint32() uint32 {
	v, ok := g.member.Uint32()
	g.bad = g.bad || !ok
	return v
}

func (g *group) uint64() uint64 {
	v, ok := g.member.Uint64()
	g.bad = g.bad || !ok
	return v
}
