package fleet

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A night is a leader's fleet, which is given one second after another.
type night struct {
	*Fleet
	second int
	stored map[uint64]*ocsv1.Incident
	writes int
}

func newNight() *night {
	n := &night{stored: map[uint64]*ocsv1.Incident{}}
	n.elect()
	return n
}

// elect hands over to a leader that knows only what was stored.
func (n *night) elect() {
	now := at(float64(n.second))
	n.Fleet = New(now)
	n.RecordIncidents(now, slices.Collect(maps.Values(n.stored)))
}

func (n *night) pass(seconds int, m *ocsv1.Measurement) {
	for range seconds {
		n.second++
		n.Observe(at(float64(n.second)), Stream{Node: "dra"}, &ocsv1.SyncRequest{Measurement: m})
		for _, incident := range n.ChangedIncidents(at(float64(n.second) + 0.6)) {
			n.stored[incident.GetId()] = incident
			n.writes++
		}
	}
}

func (n *night) expect(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	for _, id := range slices.Sorted(maps.Keys(n.stored)) {
		i := view.IncidentOf(n.stored[id])
		line := fmt.Sprintf("%d %s of %s at %v for %vs: peak %v served %v shed %v failed %v",
			i.ID, i.Kind, i.Target.Name, i.Start.Sub(at(0)), i.Duration, i.PeakDemand, i.Served, i.Shed, i.Failed)
		if i.End.IsZero() {
			line += ", ongoing"
		}
		got = append(got, line)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

var (
	calm  = oneSecond(host("hss", "mme", "mme", 100, 0, 100))
	storm = oneSecond(host("hss", "mme", "mme", 1000, 600, 400))
)

func TestIncidentsOfANight(t *testing.T) {
	n := newNight()
	n.pass(5, calm)
	n.pass(3, storm)
	n.expect(t, "1 overload of hss at 5s for 1s: peak 1000 served 400 shed 600 failed 0, ongoing")
	n.pass(9, calm) // too short to end it
	n.pass(2, storm)
	n.pass(10, calm)
	n.pass(4, realmDown("mme", 300))
	n.pass(10, nil)
	n.expect(t,
		"1 overload of hss at 5s for 14s: peak 1000 served 2900 shed 3000 failed 0",
		"2 outage of net at 29s for 4s: peak 300 served 0 shed 0 failed 1200")
}

func TestWhatMakesAnIncident(t *testing.T) {
	timeOuts := func(offered, lost uint64) *ocsv1.Measurement {
		return oneSecond(host("hss", "mme", "mme", offered, 0, offered-lost), failed(doic.Host, "hss", "mme", timedOut, lost))
	}
	observed := oneSecond(host("hss", "mme", "mme", 100, 0, 100))
	observed.Servers = []*ocsv1.ServerLoad{{Name: "hss", ApplicationId: uint32(doic.S6a), Limited: 30}}
	realmRouted := oneSecond(host("hss", "mme", "mme", 100, 50, 50))
	realmRouted.Flows = append(realmRouted.Flows, flowOf(doic.Realm, "net", "mme", "mme", 100, 50, 50), flowOf(doic.Peer, "dra", "mme", "mme", 100, 50, 0))
	const peerLost = ocsv1.Failure_FAILURE_PEER_LOST
	crash := realmDown("mme", 80)
	crash.Flows = []*ocsv1.Flow{host("hss", "mme", "mme", 20, 0, 0), flowOf(doic.Realm, "net", "mme", "mme", 20, 0, 0)}
	crash.Outcomes = append(crash.Outcomes, failed(doic.Host, "hss", "mme", peerLost, 20), failed(doic.Realm, "net", "mme", peerLost, 20))
	for _, c := range []struct {
		name    string
		seconds int
		traffic *ocsv1.Measurement
		want    []string
	}{
		{"a steady loss of half a percent", 60, timeOuts(1000, 5), nil},
		{"a few requests", 3, realmDown("mme", 3), nil},
		{"an outage of a quiet realm", 12, realmDown("mme", 1), []string{"1 outage of net at 0s for 12s: peak 1 served 0 shed 0 failed 12"}},
		{"an unprotected server", 2, timeOuts(1000, 700), []string{"1 overload of hss at 0s for 2s: peak 1000 served 600 shed 0 failed 1400"}},
		{"a server that hangs", 2, timeOuts(100, 100), []string{"1 outage of hss at 0s for 2s: peak 100 served 0 shed 0 failed 200"}},
		{"the last server crashes", 1, crash, []string{"1 outage of net at 0s for 1s: peak 100 served 0 shed 0 failed 100"}},
		{"observe mode", 2, observed, []string{"1 overload of hss at 0s for 2s: peak 100 served 200 shed 0 failed 0"}},
		{"one storm under three keys", 2, realmRouted, []string{"1 overload of hss at 0s for 2s: peak 100 served 100 shed 100 failed 0"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := newNight()
			n.pass(c.seconds, c.traffic)
			n.pass(10, nil)
			n.expect(t, c.want...)
		})
	}
}

func TestANewLeaderCarriesAnIncidentOn(t *testing.T) {
	n := newNight()
	n.pass(6, storm)
	n.second += 20
	n.elect()
	n.pass(6, storm)
	n.expect(t, "1 overload of hss at 0s for 32s: peak 1000 served 4800 shed 7200 failed 0, ongoing")
	if clients := view.IncidentOf(n.stored[1]).Clients; len(clients) != 1 || clients[0].Offered != 12_000 {
		t.Errorf("the clients are %+v", clients)
	}

	n.second += 3600
	n.elect()
	n.pass(1, storm)
	n.expect(t,
		"1 overload of hss at 0s for 32s: peak 1000 served 4800 shed 7200 failed 0",
		"2 overload of hss at 1h0m32s for 1s: peak 1000 served 400 shed 600 failed 0, ongoing")
}

func TestIncidentsAreBounded(t *testing.T) {
	crowd := oneSecond(nil)
	for i := range uint64(3 * followedClients) {
		crowd.Flows = append(crowd.Flows, host("hss", fmt.Sprint("c", i), "mme", 2*i, i, i), host(fmt.Sprint("h", i), "mme", "mme", 20, 20, 0))
	}
	n := newNight()
	n.pass(6, crowd)
	if len(n.stored) != maxOpenIncidents || n.writes != 2*maxOpenIncidents {
		t.Errorf("%d incidents in %d writes", len(n.stored), n.writes)
	}
	for _, i := range n.stored {
		if c := i.GetClients(); i.GetKey().GetName() == "hss" && len(c) == keptClients && c[0].GetName() == "c2999" {
			return
		}
	}
	t.Error("the worst target is not there with its busiest clients")
}

func TestReportsShowInIncidentsAndSamples(t *testing.T) {
	key := doic.Key{Type: doic.Host, Application: doic.S6a, Name: "hss"}
	report := &ocsv1.Report{
		Key: api.ProtoKey(key), State: ocsv1.ReportState_REPORT_STATE_ACTIVE, Source: ocsv1.Source_SOURCE_AUTOMATIC,
		Rate: wrapperspb.UInt32(410), Reason: "why", Claims: []*ocsv1.Claim{{Capacity: 410}},
	}
	both := oneSecond(host("hss2", "mme", "mme", 50, 0, 50))
	both.Flows = append(both.Flows, storm.GetFlows()...)
	n := newNight()
	n.ReportsChanged(at(0), nil, nil, true)
	n.pass(1, calm)
	for range 2 { // A renewal is no beginning.
		n.ReportsChanged(at(float64(n.second)+0.7), map[doic.Key]*ocsv1.Report{key: report}, nil, false)
		n.pass(1, both)
	}
	if i := view.IncidentOf(n.stored[1]); i.Capacity == nil || *i.Capacity != 410 || i.Report != "host hss (s6a): 410/s, automatic: why" {
		t.Errorf("the incident is %+v", i)
	}
	for plotted, want := range map[*doic.Key][]string{nil: {"0 0", "460 1", "460 0"}, &key: {"0 0", "410 1", "410 0"}} {
		got := view.List(n.Samples(at(3.6), plotted), func(s *ocsv1.Sample) string { return fmt.Sprint(s.GetCapacity(), len(s.GetReportsBegun())) })
		if !slices.Equal(got, want) {
			t.Errorf("capacities and reports begun for %v are %q, want %q", plotted, got, want)
		}
	}
}
