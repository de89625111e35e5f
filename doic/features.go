package doic

import "github.com/ocsd-project/ocsd/internal/diameter/wire"

// A Feature is a set of the bits of OC-Feature-Vector.
type Feature uint64

// The features of RFC 7683, RFC 8582 and RFC 8581.
const (
	FeatureLoss       Feature = 0x01
	FeatureRate       Feature = 0x04
	FeaturePeerReport Feature = 0x10
)

// Features is the content of OC-Supported-Features. In a request it is what the
// sender supports, and in an answer what the reporting node selected.
type Features struct {
	Vector Feature
	// SourceID is the node that FeaturePeerReport speaks of.
	SourceID []byte
	// PeerAlgorithm is selected for peer reports, in answers only.
	PeerAlgorithm Feature
}

// ParseFeatures reads a whole OC-Supported-Features AVP. SourceID points into
// avp. A missing vector means the loss algorithm (RFC 7683 section 7.2).
func ParseFeatures(avp []byte) (Features, error) {
	f := Features{Vector: FeatureLoss}
	g := openGroup(avp, AVPSupportedFeatures)
	for g.next() {
		switch g.code() {
		case avpFeatureVector:
			f.Vector = Feature(g.uint64())
		case avpSourceID:
			f.SourceID = g.member.Data()
		case avpPeerAlgorithm:
			f.PeerAlgorithm = Feature(g.uint64())
		}
	}
	if g.bad {
		return Features{}, ErrMalformed
	}
	return f, nil
}

// PeerReportsFrom reports whether the adjacent peer itself supports peer
// reports, rather than a node behind it (RFC 8581 section 6.1.2).
func (f Features) PeerReportsFrom(peer string) bool {
	return f.Vector&FeaturePeerReport != 0 && peer != "" && SameName(f.SourceID, peer)
}

// Append appends f as an AVP. An agent passes the AVP that f replaces, whose
// unknown members are kept; others pass nil.
func (f Features) Append(dst, replaces []byte) []byte {
	dst, start := wire.BeginGroup(dst, AVPSupportedFeatures, 0)
	dst = wire.AppendUint64(dst, avpFeatureVector, 0, uint64(f.Vector))
	if len(f.SourceID) > 0 {
		dst = wire.AppendData(dst, avpSourceID, 0, f.SourceID)
	}
	if f.PeerAlgorithm != 0 {
		dst = wire.AppendUint64(dst, avpPeerAlgorithm, 0, uint64(f.PeerAlgorithm))
	}
	g := openGroup(replaces, AVPSupportedFeatures) // As a loop variable it would be copied in each round.
	for g.next() {
		if code := g.code(); code != avpFeatureVector && code != avpSourceID && code != avpPeerAlgorithm {
			dst = wire.AppendAVP(dst, g.member)
		}
	}
	return wire.EndGroup(dst, start)
}
