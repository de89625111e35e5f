package doic

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestParseName(t *testing.T) {
	for _, c := range []struct{ in, want, fault string }{
		{in: "HSS1.Example.NET.", want: "hss1.example.net"},
		{in: "mme_1-a.epc.mnc001.mcc001.3gppnetwork.org", want: "mme_1-a.epc.mnc001.mcc001.3gppnetwork.org"},
		{in: "localhost", want: "localhost"},
		{in: "", fault: "empty"},
		{in: ".", fault: "empty"},
		{in: "a..b", fault: "1 to 63"},
		{in: "a.b..", fault: "1 to 63"},
		{in: strings.Repeat("a", 64) + ".net", fault: "1 to 63"},
		{in: strings.Repeat("abc.", 64) + "net", fault: "longer than 255"},
		{in: "hss 1", fault: `' '`},
		{in: "a/b", fault: `'/'`},
		{in: "*.example.net", fault: `'*'`},
		{in: "a\x1b[2J", fault: `'\x1b'`},
		{in: "\u212a.net", fault: "contains"}, // The Kelvin sign folds to k outside ASCII.
	} {
		got, err := ParseName(c.in)
		if got != c.want || (err == nil) != (c.fault == "") || err != nil && !strings.Contains(err.Error(), c.fault) {
			t.Errorf("ParseName(%q) = %q, %v; want %q, %q", c.in, got, err, c.want, c.fault)
		}
	}
}

func TestSameNameAgreesWithCanonicalName(t *testing.T) {
	names := rapid.StringOfN(rapid.SampledFrom([]rune("aAzZ.@`[{")), 0, 3, -1)
	rapid.Check(t, func(t *rapid.T) {
		a, b := names.Draw(t, "a"), names.Draw(t, "b")
		if got, want := SameName(a, []byte(b)), CanonicalName(a) == CanonicalName(b); got != want {
			t.Fatalf("SameName = %v, want %v", got, want)
		}
	})
}

func TestParseApplication(t *testing.T) {
	for in, want := range map[string]Application{
		"s6a": 16777251, "GX": 16777238, "gy": 4, "Rx": 16777236, "cx": 16777216, "sh": 16777217, "SWx": 16777265,
		"s6b": 16777272, "s13": 16777252, "sy": 16777302, "rf": 3, "0": 0, "4294967295": 1<<32 - 1,
	} {
		got, err := ParseApplication(in)
		if got != want || err != nil {
			t.Errorf("ParseApplication(%q) = %d, %v; want %d", in, got, err, want)
		}
		if again, _ := ParseApplication(got.String()); again != want {
			t.Errorf("%q reads back as %d", got, again)
		}
	}
	for _, in := range []string{"", "s6", "-1", "4294967296", "0x4"} {
		if _, err := ParseApplication(in); err == nil || !strings.Contains(err.Error(), "s6a, gx") {
			t.Errorf("ParseApplication(%q): %v; want an error that lists the names", in, err)
		}
	}
}

func TestParseReportType(t *testing.T) {
	for in, want := range map[string]ReportType{"host": 0, "REALM": 1, "Peer": 2} {
		if got, err := ParseReportType(in); got != want || err != nil {
			t.Errorf("ParseReportType(%q) = %d, %v; want %d", in, got, err, want)
		}
	}
	if _, err := ParseReportType("server"); err == nil {
		t.Error("server was taken for a report type")
	}
}

func TestKeyString(t *testing.T) {
	for want, key := range map[string]Key{
		"host hss1.example.net (s6a)": {Host, S6a, "hss1.example.net"},
		"realm example.net (99)":      {Realm, 99, "example.net"},
		"type 7 x (gy)":               {7, Gy, "x"},
	} {
		if got := key.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
