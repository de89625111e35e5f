package session

import (
	"fmt"
	"math"
	"strconv"
	"testing"
	"time"
	"unsafe"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

var start = epoch

func TestStages(t *testing.T) {
	client := rig.NewPeer(t, "pgw.example.net")
	of3GPP := func(code uint32, value byte) []byte {
		return wire.AppendVendorData(nil, code, wire.Vendor3GPP, 0, []byte{0, 0, 0, value})
	}
	for name, c := range map[string]struct {
		command uint32
		avp     []byte
		want    Stage
	}{
		"CCR-Initial":           {272, rig.Uint32(416, 1), First},
		"CCR-Update":            {272, rig.Uint32(416, 2), Later},
		"CCR-Termination":       {272, rig.Uint32(416, 3), Last},
		"CCR-Event":             {272, rig.Uint32(416, 4), None},
		"CCR without a type":    {272, nil, None},
		"ACR event":             {271, rig.Uint32(480, 1), None},
		"ACR start":             {271, rig.Uint32(480, 2), First},
		"ACR interim":           {271, rig.Uint32(480, 3), Later},
		"ACR stop":              {271, rig.Uint32(480, 4), Last},
		"AAR":                   {265, nil, FirstOrLater},
		"initial AAR":           {265, of3GPP(533, 0), First},
		"updating AAR":          {265, of3GPP(533, 1), Later},
		"P-CSCF restoration":    {265, of3GPP(533, 2), None},
		"initial SLR":           {8388635, of3GPP(2904, 0), First},
		"intermediate SLR":      {8388635, of3GPP(2904, 1), Later},
		"EAP-Start":             {268, rig.Text(462, ""), FirstOrLater},
		"EAP identity":          {268, rig.Text(462, "\x02\x01\x00\x06\x01a"), FirstOrLater},
		"EAP-AKA response":      {268, rig.Text(462, "\x02\x02\x00\x08\x17\x01\x00\x00"), Later},
		"DER that echoes State": {268, rig.Text(24, "x"), Later},
		"STR":                   {275, nil, Last},
		"ULR":                   {316, nil, None},
	} {
		request := client.RequestOf(rig.Gx, c.command, c.avp)
		var view wire.View
		if view.Scan(request.Message); StageOf(&view) != c.want {
			t.Errorf("%s: got %d, want %d", name, StageOf(&view), c.want)
		}
		if view.Scan(request.Without(wire.AVPSessionID).Message); StageOf(&view) != None {
			t.Errorf("%s has a stage without a Session-Id", name)
		}
	}
}

func key(i int) Key {
	return KeyOf(rig.Gx, strconv.AppendInt(append(make([]byte, 0, 64), "pgw.example.net;1;"...), int64(i), 10))
}

// Bridges of different releases run side by side, and must choose alike.
func TestAffinityNeverChanges(t *testing.T) {
	if got, want := fmt.Sprintf("%x %.9f", key(1), key(1).Affinity("pcrf1.example.net")), "96ff9b662c5aba3 0.381824659"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAffinityFollowsWeights(t *testing.T) {
	const sessions = 60_000
	weights, got := map[string]float64{"pcrf1": 1, "pcrf2": 2, "pcrf3": 3}, map[string]float64{}
	for i := range sessions {
		best, highest := "", 0.0
		for name, weight := range weights {
			if score := weight * key(i).Affinity(name); score > highest {
				best, highest = name, score
			}
		}
		got[best]++
	}
	for name, weight := range weights {
		if math.Abs(got[name]/sessions-weight/6) > 0.01 {
			t.Errorf("the sessions are divided as %v", got)
		}
	}
}

func (t *Table) bytes() (sum int) {
	for i := range t.shards {
		sum += len(t.shards[i].buckets) * bucketSize * int(unsafe.Sizeof(entry(0)))
	}
	return sum
}

// fill opens sessions at two servers in turn, and lost counts those that are not found there.
func (t *Table) fill(from, to int, now time.Time) {
	for i := from; i < to; i++ {
		t.Set(key(i), t.Server(strconv.Itoa(i%2), nil), now)
	}
}

func (t *Table) lost(from, to int, now time.Time) (count int) {
	for i := from; i < to; i++ {
		if server := t.Find(key(i), now); server == nil || server.Hop != strconv.Itoa(i%2) {
			count++
		}
	}
	return count
}

func TestTableHoldsItsLimitAndThenForgetsTheIdle(t *testing.T) {
	const limit = 256_000
	var table Table
	table.SetLimit(limit)
	table.fill(0, limit, start)
	if lost := table.lost(0, limit, start); lost > limit/10_000 {
		t.Errorf("%d sessions are lost within the limit", lost)
	}
	const active = limit / 10
	later := start.Add(2 * time.Hour)
	table.lost(0, active, later)
	table.fill(limit, 2*limit, later)
	if lost := table.lost(0, active, later); lost > active/100 {
		t.Errorf("%d active sessions gave way", lost)
	}
	if table.bytes() > 13*limit {
		t.Errorf("the table has %d bytes", table.bytes())
	}
}

func TestEndedAndAbandonedSessionsLeaveTheirRoom(t *testing.T) {
	const sessions = 20_000
	var table Table
	table.SetLimit(10_000_000)
	for week := range 5 {
		now, from := start.Add(time.Duration(week)*idleHours*time.Hour), week*sessions
		table.fill(from, from+sessions, now)
		for i := from; i < from+sessions/2; i++ {
			table.Set(key(i), nil, now)
		}
		if ended, open := table.lost(from, from+sessions/2, now), table.lost(from+sessions/2, from+sessions, now); ended != sessions/2 || open != 0 {
			t.Fatalf("%d ended and %d open sessions are forgotten", ended, open)
		}
	}
	if table.bytes() > 24*sessions {
		t.Errorf("the table has %d bytes", table.bytes())
	}
}

func TestTableWithoutRoomKeepsNothing(t *testing.T) {
	var table Table
	if table.fill(0, 10, start); table.lost(0, 10, start) != 10 || table.bytes() > 0 {
		t.Error("a session was kept")
	}
}

func TestHostsBehindAnAgentCannotCrowdOutPeers(t *testing.T) {
	var table Table
	for _, host := range []string{"", "Agent.", "not a name"} {
		if server := table.Server("agent", []byte(host)); server.Host != "" {
			t.Errorf("%q is taken for a host behind the agent", host)
		}
	}
	for i := range maxServers {
		table.Server("agent", fmt.Appendf(nil, "host%d", i))
	}
	if known, late := table.Server("agent", []byte("host1")), table.Server("pcrf", []byte("late")); known.Host != "host1" || late.Hop != "pcrf" || late.Host != "" {
		t.Errorf("got %+v and %+v", known, late)
	}
}

func BenchmarkTenMillionSessions(b *testing.B) {
	const sessions = 10_000_000
	for b.Loop() {
		var table Table
		table.SetLimit(sessions)
		table.fill(0, sessions, start)
		b.ReportMetric(float64(table.lost(0, sessions, start)), "lost")
		b.ReportMetric(float64(table.bytes())/(1<<20), "MiB")
	}
}
