package wire_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	imsi     = "234150999999999"
	epcRealm = "nai.epc.mnc015.mcc234.3gppnetwork.org"
	imsRealm = "ims.mnc015.mcc234.3gppnetwork.org"
)

func userName(name string) []byte { return avp(wire.AVPUserName, name) }

func publicIdentity(uri string) []byte { return vendorAVP(wire.AVPPublicIdentity, uri) }

func subscription(kind uint32, data string) []byte {
	members := wire.AppendUint32(nil, wire.AVPSubscriptionIDType, 0, kind)
	return avp(wire.AVPSubscriptionID, string(members)+string(avp(wire.AVPSubscriptionIDData, data)))
}

func subscriberOf(avps ...[]byte) (string, bool) {
	var v wire.View
	v.Scan(message(avps...))
	id, named := v.AppendSubscriber(nil)
	return string(id), named
}

var subscribers = map[string]struct {
	avps [][]byte
	want string
}{
	"S6a":                      {[][]byte{userName(imsi)}, imsi},
	"root NAI for AKA":         {[][]byte{userName("0" + imsi + "@" + epcRealm)}, imsi},
	"root NAI for AKA'":        {[][]byte{userName("6" + imsi + "@" + strings.ToUpper(epcRealm))}, imsi},
	"root NAI without a realm": {[][]byte{userName("1" + imsi)}, imsi},
	"root NAI of a short IMSI": {[][]byte{userName("0" + imsi[:14] + "@" + epcRealm)}, imsi[:14]},
	"decorated NAI":            {[][]byte{userName(epcRealm + "!0" + imsi[:14] + "@nai.epc.mnc071.mcc610.3gppnetwork.org")}, imsi[:14]},
	"twice decorated NAI":      {[][]byte{userName("b.example!Home.example!Alice@a.example")}, "alice@home.example"},
	"private identity":         {[][]byte{userName(imsi + "@" + imsRealm)}, imsi},
	"test network":             {[][]byte{userName("001010000000001@ims.mnc001.mcc001.3gppnetwork.org")}, "001010000000001"},
	"country code with a 6":    {[][]byte{userName("655010000000001@ims.mnc001.mcc655.3gppnetwork.org")}, "655010000000001"},
	"IMSI after the number":    {[][]byte{subscription(0, "491701234567890"), subscription(1, imsi)}, imsi},
	"IMSI before the number":   {[][]byte{subscription(1, imsi), subscription(0, "447700900123")}, imsi},
	"IMSI after a login":       {[][]byte{userName("web"), avp(wire.AVPOriginHost, "a"), subscription(1, imsi)}, imsi},
	"number after a login":     {[][]byte{userName("web"), subscription(0, "447700900123")}, "447700900123"},
	"NAI after a long number":  {[][]byte{subscription(0, "491701234567890"), userName("0" + imsi + "@" + epcRealm)}, imsi},
	"Rx":                       {[][]byte{subscription(2, "sip:"+imsi+"@"+imsRealm)}, imsi},
	"temporary identity":       {[][]byte{userName("alice@example.net"), publicIdentity("SIP:" + imsi + "@" + imsRealm)}, imsi},
	"private before public":    {[][]byte{publicIdentity("tel:+447700900123"), userName("Alice@Example.NET")}, "alice@example.net"},
	"SIP URI":                  {[][]byte{publicIdentity("<sips:Alice@Example.net;transport=tcp>")}, "alice@example.net"},
	"SIP URI of a number":      {[][]byte{publicIdentity("sip:+447700900123@example.net;user=phone")}, "447700900123"},
	"tel URI":                  {[][]byte{publicIdentity("tel:+44-7700-900123")}, "447700900123"},
	"extension":                {[][]byte{publicIdentity("sip:100@example.net")}, "100@example.net"},
	"Sh":                       {[][]byte{vendorAVP(wire.AVPUserIdentity, string(publicIdentity("sip:"+imsi+"@"+imsRealm)))}, imsi},
	"Sh by MSISDN":             {[][]byte{vendorAVP(wire.AVPUserIdentity, string(vendorAVP(wire.AVPMSISDN, "\x51\x55\x10\x32\x54\xf6")))}, "15550123456"},
	"Rf":                       {[][]byte{vendorAVP(wire.AVPServiceInformation, string(subscription(1, imsi)))}, imsi},
	"SGd":                      {[][]byte{vendorAVP(wire.AVPUserIdentifier, string(userName(imsi)))}, imsi},
	"empty User-Name":          {[][]byte{userName(""), publicIdentity("sip:bob@example.net")}, "bob@example.net"},
}

func TestSubscriber(t *testing.T) {
	buffer := make([]byte, 0, wire.MaxSubscriber)
	for name, test := range subscribers {
		if got, named := subscriberOf(test.avps...); got != test.want || !named {
			t.Errorf("%s: got %q (named: %t), want %q", name, got, named, test.want)
		}
		var v wire.View
		v.Scan(message(test.avps...))
		if testing.AllocsPerRun(10, func() { v.AppendSubscriber(buffer) }) > 0 {
			t.Errorf("%s allocates", name)
		}
	}
}

func TestSubscriberFallsBackOnTheSession(t *testing.T) {
	notIdentities := slices.Concat(vendorAVP(wire.AVPUserName, imsi), avp(wire.AVPPublicIdentity, imsi), subscription(1, ""))
	if got, named := subscriberOf(avp(wire.AVPSessionID, "Pgw;1;2"), notIdentities); got != "Pgw;1;2" || named {
		t.Errorf("got %q (named: %t)", got, named)
	}
	if got, _ := subscriberOf(avp(wire.AVPSessionID, strings.Repeat("x", 1000)+";7")); !strings.HasSuffix(got, ";7") {
		t.Errorf("a long Session-Id gives %q", got)
	}
	if got, named := subscriberOf(); got != "" || named {
		t.Errorf("an empty request gives %q (named: %t)", got, named)
	}
}

func TestOnlyDigitsMakeANumber(t *testing.T) {
	for i := range len(imsi) {
		for c := range 256 {
			text := []byte(imsi)
			text[i] = byte(c)
			if got := wire.IsNumber(text); got != ('0' <= c && c <= '9') {
				t.Errorf("%q: got %t", text, got)
			}
		}
	}
}

func FuzzSubscriber(f *testing.F) {
	for _, test := range subscribers {
		f.Add(slices.Concat(test.avps...))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var v wire.View
		v.Scan(message(body))
		got, named := v.AppendSubscriber([]byte("x"))
		if direct := v.NamedSubscriber(nil); named && !bytes.Equal(direct, got[1:]) || !named && direct != nil {
			t.Errorf("NamedSubscriber gives %q, and AppendSubscriber %q", direct, got[1:])
		}
		if got[0] != 'x' || len(got) > 1+wire.MaxSubscriber || !bytes.Equal(v.Body(), body) {
			t.Errorf("got %q, and left the body %x", got, v.Body())
		}
	})
}

func FuzzIdentityIgnoresLetterCase(f *testing.F) {
	f.Add([]byte("sip:alice@example.net;user=phone"))
	f.Add([]byte(epcRealm + "!0" + imsi + "@example.net"))
	f.Fuzz(func(t *testing.T, text []byte) {
		upper := slices.Clone(text)
		for i, c := range upper {
			if 'a' <= c && c <= 'z' {
				upper[i] = c - 'a' + 'A'
			}
		}
		if a, b := wire.AppendIdentity(nil, text), wire.AppendIdentity(nil, upper); !bytes.Equal(a, b) || len(a) > wire.MaxSubscriber {
			t.Errorf("%q gives %q, and in upper case %q", text, a, b)
		}
	})
}

func BenchmarkSubscriber(b *testing.B) {
	buffer := make([]byte, 0, wire.MaxSubscriber)
	for _, name := range []string{"S6a", "temporary identity", "IMSI after the number"} {
		var v wire.View
		v.Scan(message(subscribers[name].avps...))
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				v.AppendSubscriber(buffer)
			}
		})
	}
}
