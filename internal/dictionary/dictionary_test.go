package dictionary

import (
	"bytes"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/dictionary/entries"
	"github.com/ocsd-project/ocsd/internal/wire"
)

func TestEveryApplicationHasOurEntries(t *testing.T) {
	for _, app := range Parser().Apps() {
		for _, e := range entries.All {
			avp, err := Parser().FindAVPByCode(app.ID, e.Code, 0)
			if err != nil || avp.Name != e.Name || avp.Data.TypeName != e.Type {
				t.Fatalf("%s in %s: %+v, %v", e.Name, app.Name, avp, err)
			}
			for _, rule := range avp.Data.Rule {
				if _, err := Parser().FindAVPWithVendor(app.ID, rule.AVP, 0); err != nil {
					t.Errorf("member of %s: %v", e.Name, err)
				}
			}
		}
	}
}

func TestOtherEntriesAreKept(t *testing.T) {
	Parser()
	if _, err := dict.Default.FindAVPByCode(0, 670, 0); err == nil {
		t.Error("dict.Default was changed")
	}
	for _, app := range dict.Default.Apps() {
		for _, avp := range app.AVP {
			want, _ := dict.Default.FindAVPByCode(app.ID, avp.Code, avp.VendorID)
			got, err := Parser().FindAVPByCode(app.ID, avp.Code, avp.VendorID)
			if ours := avp.VendorID == 0 && entries.Name(avp.Code) != ""; !ours && (err != nil || got.Name != want.Name || got.Data.Type != want.Data.Type) {
				t.Errorf("%s in %s: %+v, %v", want.Name, app.Name, got, err)
			}
		}
	}
}

// Rx is where go-diameter has Load-Value as Unsigned32.
func TestDecodesWhatWeSendOnRx(t *testing.T) {
	const aa = 265
	m := wire.AppendHeader(nil, 0, aa, uint32(doic.Rx), 1, 1)
	m = doic.Features{Vector: doic.FeatureLoss, PeerAlgorithm: doic.FeatureRate}.Append(m, nil)
	m = doic.Report{Type: doic.Peer, Rate: 7, HasRate: true, SourceID: []byte("a")}.Append(m)
	m = doic.Load{Value: 9, SourceID: []byte("a")}.Append(m)
	wire.Message(m).Seal()

	decoded, err := diam.ReadMessage(bytes.NewReader(m), Parser())
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]datatype.Type{
		"OC-Peer-Algo":    datatype.Unsigned64(4),
		"OC-Maximum-Rate": datatype.Unsigned32(7),
		"Load-Value":      datatype.Unsigned64(9),
		"SourceID":        datatype.DiameterIdentity("a"),
	} {
		if avp, err := decoded.FindAVP(name, 0); err != nil || avp.Data != want {
			t.Errorf("%s: %v, %v", name, avp, err)
		}
	}
}
