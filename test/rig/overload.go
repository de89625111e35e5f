package rig

import "github.com/ocsd-project/ocsd/internal/diameter/wire"

// The codes and values of RFC 7683, 8581, 8582 and 8583. They, and the codec
// below, are kept apart from package doic so that tests can catch it out.
const (
	AVPSupportedFeatures = 621
	AVPFeatureVector     = 622
	AVPReport            = 623
	AVPSequence          = 624
	AVPValidity          = 625
	AVPReportType        = 626
	AVPReduction         = 627
	AVPPeerAlgo          = 648
	AVPSourceID          = 649
	AVPLoad              = 650
	AVPLoadType          = 651
	AVPLoadValue         = 652
	AVPMaximumRate       = 670

	FeatureLoss = 0x1
	FeatureRate = 0x4
	FeaturePeer = 0x10

	HostReport  = 0
	RealmReport = 1
	PeerReport  = 2

	HostLoad = 0
	PeerLoad = 1
)

// OverloadAVPs are the codes of those that stand at a message's top level.
var OverloadAVPs = []uint32{AVPSupportedFeatures, AVPReport, AVPLoad}

// Features is an OC-Supported-Features AVP. A zero field is absent.
type Features struct {
	Vector   uint64
	Source   string
	PeerAlgo uint64
}

// AVP encodes f.
func (f Features) AVP() []byte {
	var vector, algorithm []byte
	if f.Vector != 0 {
		vector = Uint64(AVPFeatureVector, f.Vector)
	}
	if f.PeerAlgo != 0 {
		algorithm = Uint64(AVPPeerAlgo, f.PeerAlgo)
	}
	return Group(AVPSupportedFeatures, vector, sourceID(f.Source), algorithm)
}

// Report is an OC-OLR AVP.
type Report struct {
	Type     uint32
	Sequence uint64
	// Validity is in seconds.
	Validity uint32
	// Amount is OC-Maximum-Rate if IsRate, and OC-Reduction-Percentage if not.
	Amount uint32
	IsRate bool
	Source string
}

// AVP encodes r, followed by any further members.
func (r Report) AVP(members ...[]byte) []byte {
	amount := Uint32(AVPReduction, r.Amount)
	if r.IsRate {
		amount = Uint32(AVPMaximumRate, r.Amount)
	}
	return Group(AVPReport, append([][]byte{
		Uint64(AVPSequence, r.Sequence), Uint32(AVPReportType, r.Type), amount, Uint32(AVPValidity, r.Validity), sourceID(r.Source),
	}, members...)...)
}

// Load is a Load AVP.
type Load struct {
	Type   uint32
	Value  uint64
	Source string
}

// AVP encodes l.
func (l Load) AVP() []byte {
	return Group(AVPLoad, Uint32(AVPLoadType, l.Type), Uint64(AVPLoadValue, l.Value), sourceID(l.Source))
}

// Features returns the message's OC-Supported-Features, if it has exactly one.
func (m Message) Features() (f Features, ok bool) {
	avps := m.All(AVPSupportedFeatures)
	if len(avps) != 1 {
		return f, false
	}
	f.Vector, _ = member(avps[0], AVPFeatureVector).Uint64()
	f.PeerAlgo, _ = member(avps[0], AVPPeerAlgo).Uint64()
	f.Source = string(member(avps[0], AVPSourceID).Data())
	return f, true
}

// Reports returns the message's overload reports.
func (m Message) Reports() (reports []Report) {
	for _, avp := range m.All(AVPReport) {
		r := Report{Source: string(member(avp, AVPSourceID).Data())}
		r.Type, _ = member(avp, AVPReportType).Uint32()
		r.Sequence, _ = member(avp, AVPSequence).Uint64()
		r.Validity, _ = member(avp, AVPValidity).Uint32()
		r.Amount, r.IsRate = member(avp, AVPMaximumRate).Uint32()
		if !r.IsRate {
			r.Amount, _ = member(avp, AVPReduction).Uint32()
		}
		reports = append(reports, r)
	}
	return reports
}

// Report returns the message's first overload report of a type.
func (m Message) Report(reportType uint32) (Report, bool) {
	for _, r := range m.Reports() {
		if r.Type == reportType {
			return r, true
		}
	}
	return Report{}, false
}

// Loads returns the message's load reports.
func (m Message) Loads() (loads []Load) {
	for _, avp := range m.All(AVPLoad) {
		l := Load{Source: string(member(avp, AVPSourceID).Data())}
		l.Type, _ = member(avp, AVPLoadType).Uint32()
		l.Value, _ = member(avp, AVPLoadValue).Uint64()
		loads = append(loads, l)
	}
	return loads
}

func member(group wire.AVP, code uint32) wire.AVP { return wire.Find(group.Data(), code) }

func sourceID(name string) []byte {
	if name == "" {
		return nil
	}
	return wire.AppendData(nil, AVPSourceID, 0, name)
}
