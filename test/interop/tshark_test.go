//go:build interop

package interop

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/capturetest"
	"github.com/ocsd-project/ocsd/test/rig"
)

func TestTsharkNamesOurAVPs(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, "tcp")
	b, server := n.coreBridge(mmeName)
	client := n.client(b)
	n.Report("set host " + hssName + " --app s6a --reduction 100 --validity 1h")
	n.Report("set realm example.net --app s6a --reduction 20 --validity 2h")
	n.Report("set peer " + coreName + " --app s6a --reduction 10 --validity 3h")
	n.Report("set host " + hssName + " --app gx --rate 1000")
	features := rig.Features{Vector: rig.FeatureLoss | rig.FeatureRate | rig.FeaturePeer, Source: mmeName}.AVP()
	var stamped rig.Message
	rig.Await(t, "the bridge to tell its load", func() bool {
		stamped = client.Exchange(client.Request(features, rig.ToHost(hssName)))
		return len(stamped.Loads()) > 0
	})
	var sequences []string
	for _, r := range stamped.Reports() {
		sequences = append(sequences, fmt.Sprint(r.Sequence))
	}

	// The fields are tshark's, less "diameter.".
	type fields = map[string]string
	cases := []struct {
		message rig.Message
		want    fields
	}{
		{server.Requests()[0], fields{"OC-Feature-Vector": "17", "SourceID": coreName, "Route-Record": mmeName}},
		{stamped, fields{
			"OC-Feature-Vector": "17", "OC-Peer-Algo": "1", "SourceID": strings.Repeat(coreName+",", 2) + coreName,
			"OC-Report-Type": "0,1,2", "OC-Sequence-Number": strings.Join(sequences, ","),
			"OC-Reduction-Percentage": "100,20,10", "OC-Validity-Duration": "3600,7200,10800",
			"Load-Type": "1", "Load-Value": fmt.Sprint(stamped.Loads()[0].Value),
		}},
		{client.Exchange(client.Request(rig.ToHost(hssName))), fields{"Result-Code": "5012", "flags.error": "0", "OC-Feature-Vector": ""}},
		{client.Exchange(client.Request(rig.ToRealm("nowhere.example"))), fields{"Result-Code": "3003", "flags.error": "1"}},
		// tshark does not know OC-Maximum-Rate, but must find its way past it.
		{client.Exchange(client.RequestOf(rig.Gx, wire.CmdCreditControl, features, rig.ToHost(hssName))), fields{
			"OC-Feature-Vector": "20", "OC-Report-Type": "0", "OC-Reduction-Percentage": "", "Load-Type": "1",
		}},
	}
	flow, file, asked := capturetest.NewFlow("192.0.2.1:3868", "192.0.2.2:40000"), capturetest.Raw(), fields{}
	for _, c := range cases {
		file.Add(flow.Segment(c.message.Message))
		for name := range c.want {
			asked["diameter."+name] = ""
		}
	}
	rows := tsharkRows(t, saveCapture(t, file), append(slices.Collect(maps.Keys(asked)), "_ws.malformed", "_ws.expert.message"))
	if len(rows) != len(cases) {
		t.Fatalf("tshark read %d of %d messages", len(rows), len(cases))
	}
	for i, row := range rows {
		for name, want := range cases[i].want {
			if got := row["diameter."+name]; got != want {
				t.Errorf("message %d: tshark has %s %q, want %q", i, name, got, want)
			}
		}
		if remark := row["_ws.malformed"] + row["_ws.expert.message"]; remark != "" && !strings.HasPrefix(remark, "Unknown AVP 670") {
			t.Errorf("message %d: tshark remarks %q", i, remark)
		}
	}
}
