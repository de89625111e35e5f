package doic

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// Members, as code, flags and length, and data. The codes and types are from
// RFC 7683 section 7, RFC 8581 section 7, RFC 8582 section 7 and RFC 8583 section 7.
const (
	sequence7   = "00000270 00000010 0000000000000007"
	typeHost    = "00000272 0000000c 00000000"
	typePeer    = "00000272 0000000c 00000002"
	reduction40 = "00000273 0000000c 00000028"
	validity10  = "00000271 0000000c 0000000a"
	rate500     = "0000029e 0000000c 000001f4"
	sourceDra   = "00000289 0000000b 647261 00"
	// 3GPP's own AVP 627, which is no reduction.
	vendors627 = "00000273 80000010 000028af 00000063"
)

func unhex(parts ...string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(strings.Join(parts, ""), " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func grouped(code uint32, members ...string) []byte {
	return wire.AppendData(nil, code, 0, unhex(members...))
}

func TestEncodedBytes(t *testing.T) {
	for name, c := range map[string]struct{ got, want []byte }{
		"loss report": {
			Report{Sequence: 7, Validity: 10 * time.Second, Reduction: 40}.Append(nil),
			unhex("0000026f 0000003c", sequence7, typeHost, reduction40, validity10),
		},
		"peer report with a rate and no percentage": {
			Report{Type: Peer, Sequence: 7, Validity: 10 * time.Second, Reduction: 40, Rate: 500, HasRate: true, SourceID: []byte("dra")}.Append(nil),
			unhex("0000026f 00000048", sequence7, typePeer, validity10, sourceDra, rate500),
		},
		"features": {
			Features{FeatureLoss | FeaturePeerReport, []byte("dra"), FeatureRate}.Append(nil, nil),
			unhex("0000026d 00000034", "0000026e 00000010 0000000000000011", sourceDra, "00000288 00000010 0000000000000004"),
		},
		"load": {
			Load{Peer: true, Value: Idle, SourceID: []byte("dra")}.Append(nil),
			unhex("0000028a 00000030", "0000028b 0000000c 00000001", "0000028c 00000010 000000000000ffff", sourceDra),
		},
	} {
		if !bytes.Equal(c.got, c.want) {
			t.Errorf("%s:\n got %x\nwant %x", name, c.got, c.want)
		}
	}
}

func TestParseReport(t *testing.T) {
	validity := func(seconds string) []byte {
		return grouped(AVPReport, sequence7, typeHost, "00000271 0000000c", seconds)
	}
	for name, c := range map[string]struct {
		avp  []byte
		want Report
		err  error
	}{
		"defaults":            {avp: grouped(AVPReport, sequence7, typeHost), want: Report{Sequence: 7, Validity: 30 * time.Second}},
		"any order":           {avp: grouped(AVPReport, validity10, reduction40, typeHost, sequence7), want: Report{Sequence: 7, Validity: 10 * time.Second, Reduction: 40}},
		"a vendor's member":   {avp: grouped(AVPReport, sequence7, typeHost, reduction40, vendors627), want: Report{Sequence: 7, Validity: 30 * time.Second, Reduction: 40}},
		"validity 0":          {avp: validity("00000000"), want: Report{Sequence: 7}},
		"the longest":         {avp: validity("00015180"), want: Report{Sequence: 7, Validity: 24 * time.Hour}},
		"longer than that":    {avp: validity("00015181"), want: Report{Sequence: 7, Validity: 30 * time.Second}},
		"reduction 101":       {avp: grouped(AVPReport, sequence7, typeHost, "00000273 0000000c 00000065"), err: ErrReduction},
		"unknown type":        {avp: grouped(AVPReport, sequence7, "00000272 0000000c 00000003"), err: ErrUnknownType},
		"no sequence number":  {avp: grouped(AVPReport, typeHost), err: ErrMalformed},
		"no type":             {avp: grouped(AVPReport, sequence7), err: ErrMalformed},
		"32-bit sequence":     {avp: grouped(AVPReport, "00000270 0000000c 00000007", typeHost), err: ErrMalformed},
		"member past the end": {avp: grouped(AVPReport, sequence7, typeHost, "00000273 00000040 00000028"), err: ErrMalformed},
		"3GPP's AVP 623":      {avp: unhex("0000026f 80000028 000028af", sequence7, typeHost), err: ErrMalformed},
		"nothing":             {err: ErrMalformed},
	} {
		got, err := ParseReport(c.avp)
		if !errors.Is(err, c.err) || err == nil && !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %+v, %v; want %+v, %v", name, got, err, c.want, c.err)
		}
	}
}

func TestFeaturesWithoutAVectorMeanLoss(t *testing.T) {
	if f, err := ParseFeatures(grouped(AVPSupportedFeatures)); f.Vector != FeatureLoss || err != nil {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestReplacedFeaturesKeepUnknownMembers(t *testing.T) {
	theirs := grouped(AVPSupportedFeatures, "0000026e 00000010 0000000000000015", sourceDra, vendors627)
	want := grouped(AVPSupportedFeatures, "0000026e 00000010 0000000000000001", vendors627)
	if got := (Features{Vector: FeatureLoss}).Append(nil, theirs); !bytes.Equal(got, want) {
		t.Errorf("\n got %x\nwant %x", got, want)
	}
}

func TestPeerReportsNeedTheBitAndThePeersOwnName(t *testing.T) {
	for _, c := range []struct {
		features Features
		want     bool
	}{
		{Features{Vector: FeaturePeerReport, SourceID: []byte("DRA.")}, true},
		{Features{Vector: FeaturePeerReport, SourceID: []byte("mme")}, false},
		{Features{Vector: FeaturePeerReport}, false},
		{Features{Vector: FeatureLoss, SourceID: []byte("dra")}, false},
	} {
		if got := c.features.PeerReportsFrom("dra"); got != c.want {
			t.Errorf("%+v: got %v", c.features, got)
		}
	}
}

func TestMalformedLoad(t *testing.T) {
	const host, half = "0000028b 0000000c 00000000", "0000028c 00000010 0000000000008000"
	if l, err := ParseLoad(grouped(AVPLoad, host, half, sourceDra)); l.Peer || l.Value != 0x8000 || err != nil {
		t.Fatalf("got %+v, %v", l, err)
	}
	for name, members := range map[string][]string{
		"no type":      {half, sourceDra},
		"no value":     {host, sourceDra},
		"no source":    {host, half},
		"unknown type": {"0000028b 0000000c 00000002", half, sourceDra},
		"above idle":   {host, "0000028c 00000010 0000000000010000", sourceDra},
	} {
		if _, err := ParseLoad(grouped(AVPLoad, members...)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestVendorsAVPsAreNotOverloadAVPs(t *testing.T) {
	for code := uint32(620); code <= 670; code++ {
		want := code == 621 || code == 623 || code == 650
		if IsOverloadAVP(code, 0) != want || IsOverloadAVP(code, wire.Vendor3GPP) {
			t.Errorf("code %d is misjudged", code)
		}
	}
}

func TestReportRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Report{
			Type:     ReportType(rapid.IntRange(0, 2).Draw(t, "type")),
			Sequence: rapid.Uint64().Draw(t, "sequence"),
			Validity: time.Duration(rapid.IntRange(0, 86400).Draw(t, "validity")) * time.Second,
			HasRate:  rapid.Bool().Draw(t, "has rate"),
			SourceID: rapid.SliceOfN(rapid.Byte(), 1, 9).Draw(t, "source"),
		}
		if want.HasRate {
			want.Rate = rapid.Uint32().Draw(t, "rate")
		} else {
			want.Reduction = rapid.Uint32Max(100).Draw(t, "reduction")
		}
		if got, err := ParseReport(want.Append(nil)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

// Whatever a parser accepts must encode to bytes that mean the same.
func FuzzParse(f *testing.F) {
	f.Add(grouped(AVPReport, sequence7, typePeer, validity10, sourceDra, rate500, vendors627))
	f.Add(Features{FeaturePeerReport, []byte("dra"), FeatureRate}.Append(nil, nil))
	f.Add(Load{SourceID: []byte("dra")}.Append(nil))
	f.Fuzz(func(t *testing.T, avp []byte) {
		checkRoundTrip(t, avp, ParseReport, func(r Report) []byte { return r.Append(nil) })
		checkRoundTrip(t, avp, ParseFeatures, func(f Features) []byte { return f.Append(nil, avp) })
		checkRoundTrip(t, avp, ParseLoad, func(l Load) []byte { return l.Append(nil) })
	})
}

func checkRoundTrip[T Report | Features | Load](t *testing.T, avp []byte, parse func([]byte) (T, error), encode func(T) []byte) {
	first, err := parse(avp)
	if err != nil {
		return
	}
	second, err := parse(encode(first))
	if err != nil || !bytes.Equal(encode(first), encode(second)) {
		t.Errorf("%+v came back as %+v, %v", first, second, err)
	}
}
