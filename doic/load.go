package doic

import (
	"math"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// Idle is the Load-Value of a node with nothing to do. A fully loaded one has 0.
const Idle = math.MaxUint16

// Load is the content of the Load AVP (RFC 8583).
type Load struct {
	// Peer marks the report of an adjacent node, which goes no further. Otherwise
	// it is a host's, and travels end to end.
	Peer     bool
	Value    uint16
	SourceID []byte
}

// ParseLoad reads a whole Load AVP. SourceID points into avp.
func ParseLoad(avp []byte) (Load, error) {
	var sourceID []byte
	kind := uint32(math.MaxUint32)
	value := uint64(math.MaxUint64)
	g := openGroup(avp, AVPLoad)
	for g.next() {
		switch g.code() {
		case avpLoadType:
			kind = g.uint32()
		case avpLoadValue:
			value = g.uint64()
		case avpSourceID:
			sourceID = g.member.Data()
		}
	}
	if g.bad || kind > 1 || value > Idle || len(sourceID) == 0 {
		return Load{}, ErrMalformed
	}
	return Load{Peer: kind == 1, Value: uint16(value), SourceID: sourceID}, nil
}

// Append appends l as an AVP.
func (l Load) Append(dst []byte) []byte {
	var kind uint32
	if l.Peer {
		kind = 1
	}
	dst, start := wire.BeginGroup(dst, AVPLoad, 0)
	dst = wire.AppendUint32(dst, avpLoadType, 0, kind)
	dst = wire.AppendUint64(dst, avpLoadValue, 0, uint64(l.Value))
	dst = wire.AppendData(dst, avpSourceID, 0, l.SourceID)
	return wire.EndGroup(dst, start)
}
