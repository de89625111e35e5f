package doic

import (
	"errors"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// The bounds of RFC 7683 sections 7.5 and 7.7.
const (
	DefaultValidity = 30 * time.Second
	MaxValidity     = 24 * time.Hour
	MaxReduction    = 100
)

// Why ParseReport refuses a well-formed report.
var (
	ErrReduction   = errors.New("reduction above 100")
	ErrUnknownType = errors.New("unknown report type")
)

// A Report is the content of OC-OLR. The host or realm that it concerns, and
// the application, are those of the answer that carries it.
type Report struct {
	Type     ReportType
	Sequence uint64
	// Validity counts from the first sight of Sequence. Zero ends the report.
	Validity time.Duration
	// Reduction is the percentage to withhold, unless HasRate is set.
	Reduction uint32
	// Rate is the most requests a second to send, if HasRate is set.
	Rate    uint32
	HasRate bool
	// SourceID is the node that a peer report concerns.
	SourceID []byte
}

// ParseReport reads a whole OC-OLR AVP, and fills in the defaults. SourceID
// points into avp. A report that draws an error must not be acted on; unless the
// error is ErrMalformed, it is returned all the same.
func ParseReport(avp []byte) (Report, error) {
	r := Report{Validity: DefaultValidity}
	var hasSequence, hasType bool
	g := openGroup(avp, AVPReport)
	for g.next() {
		switch g.code() {
		case avpSequence:
			r.Sequence = g.uint64()
			hasSequence = true
		case avpReportType:
			r.Type = ReportType(g.uint32())
			hasType = true
		case avpReduction:
			r.Reduction = g.uint32()
		case avpMaximumRate:
			r.Rate = g.uint32()
			r.HasRate = true
		case avpSourceID:
			r.SourceID = g.member.Data()
		case avpValidity:
			if v := time.Duration(g.uint32()) * time.Second; v <= MaxValidity {
				r.Validity = v
			}
		}
	}
	switch {
	case g.bad || !hasSequence || !hasType:
		return Report{}, ErrMalformed
	case r.Reduction > MaxReduction:
		return r, ErrReduction
	case r.Type > Peer:
		return r, ErrUnknownType
	}
	return r, nil
}

// Append appends r as an AVP.
func (r Report) Append(dst []byte) []byte {
	dst, start := wire.BeginGroup(dst, AVPReport, 0)
	dst = wire.AppendUint64(dst, avpSequence, 0, r.Sequence)
	dst = wire.AppendUint32(dst, avpReportType, 0, uint32(r.Type))
	if !r.HasRate {
		dst = wire.AppendUint32(dst, avpReduction, 0, r.Reduction)
	}
	dst = wire.AppendUint32(dst, avpValidity, 0, uint32(r.Validity/time.Second))
	if len(r.SourceID) > 0 {
		dst = wire.AppendData(dst, avpSourceID, 0, r.SourceID)
	}
	if r.HasRate {
		dst = wire.AppendUint32(dst, avpMaximumRate, 0, r.Rate)
	}
	return wire.EndGroup(dst, start)
}
