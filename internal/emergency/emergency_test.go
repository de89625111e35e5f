package emergency

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

const (
	aar, uar, mar = 265, 300, 303
	ccr           = wire.CmdCreditControl
	bit0, bit1    = "\x00\x00\x00\x01", "\x00\x00\x00\x02"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func ietf(code uint32, data string) []byte { return wire.AppendData(nil, code, 0, data) }

func tgpp(code uint32, data string) []byte { return wire.AppendVendorData(nil, code, 10415, 0, data) }

func request(app doic.Application, command uint32, avps ...[]byte) *wire.View {
	m := wire.Message(append(wire.AppendHeader(nil, wire.FlagRequest, command, uint32(app), 1, 1), slices.Concat(avps...)...))
	m.Seal()
	view := new(wire.View)
	view.Scan(m)
	return view
}

func TestMarkers(t *testing.T) {
	for _, test := range []struct {
		app  doic.Application
		avp  []byte
		want bool
	}{
		{doic.Rx, tgpp(525, "sos"), true},
		{doic.Rx, tgpp(525, "SOS.fire"), true},
		{doic.Rx, tgpp(525, "urn:service:sos.police"), true},
		{doic.Rx, tgpp(525, "sosa"), false},
		{doic.Rx, tgpp(525, "counseling"), false},
		{doic.Rx, ietf(525, "sos"), false},
		{doic.Rx, tgpp(528, "NGN GETS"), true},
		{doic.Gx, ietf(30, "sos"), true},
		{doic.Gy, ietf(30, "SOS.mnc001.mcc001.gprs"), true},
		{doic.Gx, ietf(30, "Notruf"), true},
		{doic.Gx, ietf(30, "sos.example"), false},
		{doic.Gx, ietf(30, "internet"), false},
		{doic.Gx, tgpp(30, "sos"), false},
		{doic.S6a, ietf(30, "sos"), false},
		{doic.Cx, tgpp(637, bit0), true},
		{doic.Cx, tgpp(637, bit1), false},
		{doic.Cx, tgpp(637, "\x01"), false},
		{doic.Cx, tgpp(650, bit1), true},
		{doic.Sh, tgpp(650, bit1), true},
		{doic.Sh, ietf(wire.AVPLoad, bit1), false},
		{doic.SWx, tgpp(1538, bit0), true},
		{doic.SWm, tgpp(1538, bit0), true},
		{doic.S6b, tgpp(1538, bit0), true},
		{doic.S6b, tgpp(1538, bit1), false},
	} {
		if got := new(Recognizer).Recognize(request(test.app, aar, test.avp), []string{"notruf"}, epoch); got != test.want {
			t.Errorf("%s with %q: got %t", test.app, test.avp, got)
		}
	}
}

func TestLaterRequestsNeedNoMarker(t *testing.T) {
	session := func(id string) []byte { return ietf(wire.AVPSessionID, id) }
	gx := func(id string, kind uint32, avps ...[]byte) *wire.View {
		return request(doic.Gx, ccr, session(id), wire.AppendUint32(nil, wire.AVPCCRequestType, 0, kind), slices.Concat(avps...))
	}
	alice, bob := ietf(wire.AVPUserName, "alice@example.net"), ietf(wire.AVPUserName, "bob@example.net")
	var r Recognizer
	now := epoch
	for i, step := range []struct {
		after   time.Duration
		request *wire.View
		want    doic.Priority
	}{
		{0, gx("a", wire.CCInitial, ietf(30, "sos"), wire.AppendUint32(nil, wire.AVPDRMP, 0, 12)), 0},
		{0, gx("b", wire.CCInitial), 11},
		{20 * time.Hour, gx("a", wire.CCUpdate), 0},
		{0, gx("b", wire.CCUpdate), 10},
		{20 * time.Hour, gx("a", wire.CCTermination), 0},
		{time.Second, gx("a", wire.CCTermination), 0},
		{time.Minute, gx("a", wire.CCUpdate), 10},
		{0, request(doic.Rx, aar, session("c"), tgpp(525, "sos")), 0},
		{time.Hour, request(doic.Rx, wire.CmdSessionTermination, session("c")), 0},
		{0, request(doic.Cx, uar, session("d"), alice, tgpp(637, bit0)), 0},
		{time.Second, request(doic.Cx, mar, session("e"), alice), 0},
		{0, request(doic.Cx, mar, session("f"), bob), 10},
		{time.Minute, request(doic.Cx, mar, session("g"), alice), 10},
	} {
		now = now.Add(step.after)
		if got := r.Priority(step.request, nil, now); got != step.want {
			t.Errorf("step %d has priority %d, want %d", i, got, step.want)
		}
		if testing.AllocsPerRun(1, func() { r.Recognize(step.request, nil, now) }) > 0 {
			t.Errorf("step %d allocates", i)
		}
	}
}

func TestEndedSessionsMakeRoomBeforeLiveOnes(t *testing.T) {
	var m memory
	m.put([]byte("live"), epoch.Add(sessionMemory))
	for i := range 4 * buckets * bucketSize {
		m.put([]byte(strconv.Itoa(i)), epoch.Add(procedureMemory))
	}
	if !m.has([]byte("live"), epoch) || m.has([]byte("unknown"), epoch) {
		t.Error("a full memory has lost the live session, or made one up")
	}
}
