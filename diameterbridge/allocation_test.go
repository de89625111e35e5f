//go:build !race

package diameterbridge_test

import (
	"bytes"
	"math"
	"runtime"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/internal/testkit/ocsdtest"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"github.com/ocsd-project/ocsd/test/rig"
)

// The count is of the whole process, in which ocsd and timers allocate now and
// then. So the test looks for one round without any allocation at all.
func TestTransactionsAllocateNothing(t *testing.T) {
	const rounds, perRound = 200, 32
	o, hss := ocsdtest.Start(t), newRawServer(t, hss1)
	b := start(t, topology(hss.Peer)+ocsdKey(o))
	link, client := hss.open(), b.openRaw(mme)
	setReport(t, o, ocsv1.ReportType_REPORT_TYPE_REALM, rig.Realm, 10)
	setReport(t, o, ocsv1.ReportType_REPORT_TYPE_HOST, "far.example.net", 100)
	b.awaitMetric(2, "reports_active")
	b.awaitMetric(2, "links_open")

	answer := link.Answer(client.Request(), wire.ResultSuccess, speaksDOIC,
		rig.Report{Type: rig.HostReport, Sequence: 1, Validity: 3600}.AVP(), rig.Load{Value: 30000, Source: hss1}.AVP())
	go func() {
		for m, err := link.next(); err == nil; m, err = link.next() {
			copy(answer.Message[12:], m[12:wire.HeaderSize]) // both ids
			_, _ = link.Write(answer.Message)                // The next read fails too.
		}
	}()

	for name, test := range map[string]struct {
		request rig.Message
		result  uint32
		stamped bool
	}{
		"relayed by realm":    {client.Request(speaksDOIC, rig.ToRealm("Example.NET")), wire.ResultSuccess, true},
		"relayed to a host":   {client.Request(rig.ToHost(hss1)), wire.ResultSuccess, false},
		"a new session":       {step{rig.S6a, 272, ccrInitial.avp}.of(client.Peer, 0, rig.ToHost(hss1)), wire.ResultSuccess, false},
		"an end, to our name": {step{rig.S6a, 272, ccrTermination.avp}.of(client.Peer, 0, rig.ToHost(self)), wire.ResultSuccess, false},
		"throttled":           {client.Request(rig.ToHost("far.example.net")), wire.ResultUnableToComply, false},
		"unknown realm":       {client.Request(rig.ToRealm("elsewhere.net")), wire.ResultRealmNotServed, false},
		"malformed":           {client.Request(badLength), wire.ResultInvalidAVPLength, false},
		"of a subscriber":     {client.Request(rig.ToHost(hss1), rig.Text(wire.AVPUserName, "sip:Alice@example.net")), wire.ResultSuccess, false},
	} {
		requests, least := rig.Message{Message: bytes.Repeat(test.request.Message, perRound)}, uint64(math.MaxUint64)
		for round := 0; round < rounds && least > 0; round++ {
			var before, after runtime.MemStats
			expected := 0
			runtime.ReadMemStats(&before)
			client.send(requests)
			for range perRound {
				m, err := client.next()
				if err == nil && base.ResultCode(m) == test.result && test.stamped == (wire.Find(m.Body(), rig.AVPReport) != nil) {
					expected++
				}
			}
			if runtime.ReadMemStats(&after); expected == perRound {
				least = min(least, after.Mallocs-before.Mallocs)
			}
		}
		if least > 0 {
			t.Errorf("%s: %d transactions allocate at least %d times", name, perRound, least)
		}
	}
}
