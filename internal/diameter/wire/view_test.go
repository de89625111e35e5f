package wire_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

func avp(code uint32, data string) []byte {
	return wire.AppendData(nil, code, wire.FlagMandatory, data)
}

func vendorAVP(code uint32, data string) []byte {
	return wire.AppendData(nil, code, wire.FlagVendor, "\x00\x00\x28\xaf"+data)
}

func message(avps ...[]byte) wire.Message {
	m := wire.Message(append(wire.AppendHeader(nil, wire.FlagRequest, 316, 16777251, 1, 2), slices.Concat(avps...)...))
	m.Seal()
	return m
}

var sample = message(
	vendorAVP(wire.AVPSessionID, "not it"), avp(wire.AVPSessionID, "s;1"), avp(wire.AVPSessionID, "second"),
	avp(wire.AVPOCSupportedFeatures, ""), vendorAVP(wire.AVPOCReport, "kept"), avp(wire.AVPOriginHost, "a.b"),
	avp(wire.AVPOCReport, "x"), avp(wire.AVPProxyInfo, string(avp(wire.AVPDestinationHost, "nested"))),
	avp(wire.AVPDRMP, "\x00\x00\x00\x07"), avp(wire.AVPResultCode, "short"), avp(wire.AVPLoad, "y"),
)

func TestViewFindsTheFirstIETFAVPAtTheTopLevel(t *testing.T) {
	var v wire.View
	v.Scan(sample)
	if priority, ok := v.DRMP(); string(v.SessionID()) != "s;1" || v.DestinationHost() != nil || v.ResultCode() != 0 || priority != 7 || !ok {
		t.Errorf("found %q, %q, %d and %d", v.SessionID(), v.DestinationHost(), v.ResultCode(), priority)
	}
	if got := v.AppendOverload(nil); len(got) != 3 || !bytes.Contains(v.AppendStripped(nil), []byte("kept")) {
		t.Errorf("the overload AVPs are %q", got)
	}
}

// A parsed is an AVP as a plain reading of RFC 6733 section 4.1 gives it.
type parsed struct {
	code, vendor uint32
	data, padded []byte
}

func parse(b []byte) (avps []parsed, malformed []byte) {
	for len(b) >= 8 {
		a, header, length := parsed{code: binary.BigEndian.Uint32(b)}, 8, int(b[5])<<16|int(b[6])<<8|int(b[7])
		if b[4]&0x80 != 0 {
			header = 12
		}
		if length < header || length > len(b) {
			break
		}
		if header == 12 {
			a.vendor = binary.BigEndian.Uint32(b[8:])
		}
		a.data, a.padded = b[header:length], b[:min(len(b), (length+3)/4*4)]
		avps, b = append(avps, a), b[len(a.padded):]
	}
	return avps, b
}

func seed(f *testing.F) {
	f.Add(sample.Body())
	f.Add(sample.Body()[:len(sample.Body())-3])
	f.Add(append(avp(wire.AVPRouteRecord, "r"), 0, 0, 1, 7, 0x80, 0, 0, 8))
	f.Add([]byte{})
}

func FuzzScan(f *testing.F) {
	seed(f)
	f.Fuzz(func(t *testing.T, body []byte) {
		var v wire.View
		v.Scan(message(body))
		avps, malformed := parse(body)
		if !bytes.Equal(v.Malformed(), malformed) {
			t.Errorf("the malformed rest is %x, want %x", v.Malformed(), malformed)
		}
		payloads := func(avps []parsed, code uint32) (all [][]byte) {
			for _, a := range avps {
				if a.code == code && a.vendor == 0 {
					all = append(all, a.data)
				}
			}
			return all
		}
		for code, got := range map[uint32][]byte{
			wire.AVPSessionID: v.SessionID(), wire.AVPOriginHost: v.OriginHost(), wire.AVPOriginRealm: v.OriginRealm(),
			wire.AVPDestinationHost: v.DestinationHost(), wire.AVPDestinationRealm: v.DestinationRealm(),
			wire.AVPOCSupportedFeatures: v.Overload(wire.AVPOCSupportedFeatures).Data(),
		} {
			if want := append(payloads(avps, code), nil)[0]; !bytes.Equal(got, want) || (got == nil) != (want == nil) {
				t.Errorf("AVP %d is %x, want %x", code, got, want)
			}
		}
		for code, run := range map[uint32][]byte{wire.AVPRouteRecord: v.RouteRecords(), wire.AVPProxyInfo: v.ProxyInfos()} {
			if inRun, _ := parse(run); !slices.EqualFunc(payloads(inRun, code), payloads(avps, code), bytes.Equal) {
				t.Errorf("the run of AVP %d is %x", code, run)
			}
		}
	})
}

func FuzzSplice(f *testing.F) {
	seed(f)
	f.Fuzz(func(t *testing.T, body []byte) {
		var v wire.View
		v.Scan(message(body))
		avps, _ := parse(body)
		want, removed := slices.Clone(v.Message[:wire.HeaderSize]), 0
		for _, a := range avps {
			if a.vendor == 0 && (a.code == 621 || a.code == 623 || a.code == 650) {
				removed++
			} else {
				want = append(want, a.padded...)
			}
		}
		want = append(want, make([]byte, -len(want)&3)...)
		if got := v.AppendStripped([]byte("x")); !bytes.Equal(got[1:], want) {
			t.Errorf("stripped to %x, want %x", got[1:], want)
		}
		if got := len(v.AppendOverload(nil)); got != removed {
			t.Errorf("%d overload AVPs, want %d", got, removed)
		}
	})
}

func BenchmarkScan(b *testing.B) {
	var v wire.View
	for b.Loop() {
		v.Scan(sample)
	}
}
