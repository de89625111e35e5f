package sdk_test

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

func tracing(t *testing.T, filter *ocsv1.TraceFilter) (*sdk.Node, *sdk.Trace) {
	node, err := sdk.NewNode(sdk.Config{Identity: "dra", Realm: realm, Logger: slog.New(slog.DiscardHandler), Traces: true})
	rig.Check(t, err)
	node.Apply(time.Now(), &ocsv1.SyncResponse{Traces: &ocsv1.RunningTraces{Traces: []*ocsv1.RunningTrace{{Id: 7, Filter: filter}}}})
	return node, node.Traces()[0]
}

func requestOf(session string, avps ...[]byte) []byte {
	m := wire.AppendHeader(nil, wire.FlagRequest, wire.CmdUpdateLocation, rig.S6a, 1, 1)
	m = slices.Concat(m, rig.Text(wire.AVPSessionID, session), slices.Concat(avps...))
	wire.Message(m).Seal()
	return m
}

func TestTraceMatches(t *testing.T) {
	const imsi, number = "001010000000042", "447700900123"
	user := func(name string) []byte { return rig.Text(wire.AVPUserName, name) }
	subscription := func(kind uint32, data string) []byte {
		return rig.Group(wire.AVPSubscriptionID, rig.Uint32(wire.AVPSubscriptionIDType, kind), rig.Text(wire.AVPSubscriptionIDData, data))
	}
	requests := [][]byte{
		0: requestOf("s0", user(imsi)),
		1: requestOf("s1", user(imsi+"@ims.mnc001.mcc001.3gppnetwork.org")),
		2: requestOf("s2", subscription(1, imsi), subscription(0, number)),
		3: requestOf("s2"), // a later request of that session
		4: requestOf("s4", user("001010000000043")),
		5: requestOf("s5"),
		6: {1, 0},
	}
	for _, c := range []struct {
		filter *ocsv1.TraceFilter
		want   []int
	}{
		{&ocsv1.TraceFilter{Subscriber: imsi}, []int{0, 1, 2, 3}},
		{&ocsv1.TraceFilter{Subscriber: "tel:+44-7700-900123"}, []int{2, 3}},
		{&ocsv1.TraceFilter{Subscriber: imsi[:14]}, nil},
		{&ocsv1.TraceFilter{Subscriber: "+-"}, nil},
		{&ocsv1.TraceFilter{Session: "s2"}, []int{2, 3}},
		{&ocsv1.TraceFilter{Peer: "HSS1."}, []int{0, 1, 2, 3, 4, 5}},
		{&ocsv1.TraceFilter{Peer: "hss2", Subscriber: imsi}, nil},
	} {
		_, trace := tracing(t, c.filter)
		var got []int
		for i, request := range requests {
			if trace.Wants(time.Now(), request, "mme", "hss1") {
				got = append(got, i)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%v matches %v, want %v", c.filter, got, c.want)
		}
	}
}

func TestTraceIsBoundedAndCountsWhatItLeavesOut(t *testing.T) {
	node, trace := tracing(t, &ocsv1.TraceFilter{Peer: "mme"})
	var lines, skipped int
	now, request := time.Now(), requestOf("s")
	for i := range 10_000 {
		now = now.Add(time.Millisecond)
		if trace.Wants(now, request, "mme") {
			trace.Add(&ocsv1.TraceLine{})
		}
		if i%250 == 249 {
			batch := node.Poll(now).GetTraced()[0]
			lines += len(batch.GetLines())
			skipped += int(batch.GetSkipped())
		}
	}
	// Ten seconds at 100 a second, and a burst of one second.
	if lines < 1000 || lines > 1101 || lines+skipped != 10_000 {
		t.Errorf("%d lines, and %d left out", lines, skipped)
	}
	node.Apply(now, &ocsv1.SyncResponse{Traces: &ocsv1.RunningTraces{}})
	if node.Traces() != nil {
		t.Error("the trace outlives its end")
	}
}
