package frontend

import (
	"fmt"
	"math"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const usualAVPBytes = 256

// encode returns the overload AVPs in a field, each one whole. Typed ones go
// through their wire form, so that both kinds meet the same rules.
func encode(field string, given *ocsv1.OverloadAvps) (avps [][]byte, err error) {
	encoded := given.GetEncoded()
	if len(encoded) == 0 {
		if encoded, err = encodeTyped(field, given); err != nil {
			return nil, err
		}
	}
	for rest := encoded; len(rest) > 0; {
		avp, after, ok := wire.Next(rest)
		if !ok {
			return nil, api.Invalid(field+".encoded", "the AVP at byte %d has a bad length", len(encoded)-len(rest))
		}
		rest = after
		if doic.IsOverloadAVP(avp.Code(), avp.Vendor()) {
			avps = append(avps, avp)
		}
	}
	return avps, nil
}

func encodeTyped(field string, given *ocsv1.OverloadAvps) (encoded []byte, err error) {
	if f := given.GetFeatures(); f != nil {
		encoded = doic.Features{
			Vector: doic.Feature(max(f.GetVector(), 1)), SourceID: []byte(f.GetSourceId()), PeerAlgorithm: doic.Feature(f.GetPeerAlgorithm()),
		}.Append(encoded, nil)
	}
	for i, r := range given.GetReports() {
		report := doic.Report{
			Sequence: r.GetSequence(), Validity: doic.DefaultValidity, Reduction: r.GetReduction(),
			Rate: r.GetRate().GetValue(), HasRate: r.Rate != nil, SourceID: []byte(r.GetSourceId()),
		}
		path := fmt.Sprintf("%s.reports[%d]", field, i)
		if report.Type, err = api.ParseType(path+".type", r.GetType()); err != nil {
			return nil, err
		}
		if v := r.GetValidity(); v != nil {
			if v.GetNanos() != 0 || v.GetSeconds() < 0 || v.GetSeconds() > math.MaxUint32 {
				return nil, api.Invalid(path+".validity", "must be whole seconds that fit 32 bits")
			}
			report.Validity = time.Duration(v.GetSeconds()) * time.Second
		}
		encoded = report.Append(encoded)
	}
	for i, l := range given.GetLoads() {
		if l.GetValue() > doic.Idle {
			return nil, api.Invalid(fmt.Sprintf("%s.loads[%d].value", field, i), "must be from 0 to %d", doic.Idle)
		}
		encoded = doic.Load{Peer: l.GetPeer(), Value: uint16(l.GetValue()), SourceID: []byte(l.GetSourceId())}.Append(encoded)
	}
	return encoded, nil
}

func findFeatures(avps [][]byte) []byte {
	for _, avp := range avps {
		if wire.AVP(avp).Is(doic.AVPSupportedFeatures) {
			return avp
		}
	}
	return nil
}

// describe returns AVPs in both forms. A report of a type that we do not know
// has only the encoded one.
func describe(encoded []byte) *ocsv1.OverloadAvps {
	described := &ocsv1.OverloadAvps{Encoded: encoded}
	for avp, rest, ok := wire.Next(encoded); ok; avp, rest, ok = wire.Next(rest) {
		if f, err := doic.ParseFeatures(avp); err == nil {
			described.Features = &ocsv1.Features{Vector: uint64(f.Vector), SourceId: text(f.SourceID), PeerAlgorithm: uint64(f.PeerAlgorithm)}
		} else if r, err := doic.ParseReport(avp); err == nil {
			described.Reports = append(described.Reports, describeReport(r))
		} else if l, err := doic.ParseLoad(avp); err == nil {
			described.Loads = append(described.Loads, &ocsv1.LoadReport{Peer: l.Peer, Value: uint32(l.Value), SourceId: text(l.SourceID)})
		}
	}
	return described
}

func describeReport(r doic.Report) *ocsv1.OverloadReport {
	report := &ocsv1.OverloadReport{
		Type: api.ProtoType(r.Type), Sequence: r.Sequence, Validity: durationpb.New(r.Validity), Reduction: r.Reduction, SourceId: text(r.SourceID),
	}
	if r.HasRate {
		report.Rate = wrapperspb.UInt32(r.Rate)
	}
	return report
}

// text makes a peer's bytes fit a string field, which must be UTF-8.
func text(b []byte) string { return strings.ToValidUTF8(string(b), "\uFFFD") }
