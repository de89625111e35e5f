package fleet

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// A second is bad if badShare of the demand is affected. Networks lose a little at any time.
	badShare = 0.01
	// minAffected is how many requests bad seconds must affect to make an incident.
	minAffected = 10
	// A server that serves less than deadShare of what it is sent is out, whatever it answers.
	deadShare = 0.05

	// An incident keeps its busiest clients, out of those that it follows.
	keptClients     = 10
	followedClients = 1000
)

// A targetSecond is what one second brought for one host or realm.
type targetSecond struct {
	counts
	// limited are the requests that were more than the host could take. They may have been
	// diverted or, in observe mode, sent all the same.
	limited  float64
	outcomes tally
	clients  map[string]counts
	capacity float64
}

func (s *targetSecond) affected() float64 { return max(s.lost(), s.limited) }

func (s *targetSecond) bad() bool { return s.affected() > 0 && s.affected() >= badShare*s.demand() }

// outage tells a target that cannot be reached or serves nothing from one that has too much to do.
func (s *targetSecond) outage() bool {
	var unrelated float64
	for _, c := range s.outcomes.failures() {
		if !comesWithLoad(c.GetFailure()) {
			unrelated += c.GetRequests()
		}
	}
	return unrelated > s.affected()/2 || s.served() < deadShare*(s.served()+s.failed)
}

func comesWithLoad(f ocsv1.Failure) bool {
	return f == ocsv1.Failure_FAILURE_TIMEOUT || f == ocsv1.Failure_FAILURE_QUEUE_FULL ||
		f == ocsv1.Failure_FAILURE_TOO_BUSY || f == ocsv1.Failure_FAILURE_UNABLE_TO_COMPLY
}

// An incident follows one target from its first bad second. It gets an id, and is stored,
// only once minAffected requests have been affected.
type incident struct {
	record   *ocsv1.Incident // without its clients; its id is 0 until then
	affected float64
	clients  map[string]counts
	// goodSeconds has the good seconds since the last bad one. They count if another follows.
	goodSeconds []*targetSecond
	// ends is when it is over, unless a bad second comes first.
	ends time.Time
	// changed is set while the store lacks a part of it.
	changed bool
	saved   time.Time
}

func newIncident(key doic.Key, start time.Time) *incident {
	return resumeIncident(&ocsv1.Incident{Key: api.ProtoKey(key), StartTime: timestamppb.New(start)})
}

func resumeIncident(stored *ocsv1.Incident) *incident {
	in := &incident{record: proto.CloneOf(stored), clients: map[string]counts{}}
	for _, c := range stored.GetClients() {
		in.clients[c.GetName()] = countsOfTotals(c.GetTotals())
	}
	in.record.Clients = nil
	return in
}

// addBad counts a bad second that ended at end. report is the one that held, if any.
func (in *incident) addBad(end time.Time, s *targetSecond, report string) {
	for _, good := range in.goodSeconds {
		in.add(good)
	}
	r := in.record
	if report != "" && (r.GetReport() == "" || s.demand() > r.GetPeakDemand()) {
		r.Report = report
	}
	in.add(s)
	if s.outage() {
		r.OutageSeconds++
	} else {
		r.OverloadSeconds++
	}
	if s.capacity > 0 {
		r.CapacitySeconds++
		r.Capacity += (s.capacity - r.GetCapacity()) / float64(r.GetCapacitySeconds())
	}
	r.LastTime = timestamppb.New(end)
	in.affected += s.affected()
	in.goodSeconds = nil
	in.ends = end.Add(api.IncidentLull)
	in.changed = true
}

func (in *incident) add(s *targetSecond) {
	r := in.record
	r.PeakDemand = max(r.GetPeakDemand(), s.demand())
	r.Totals = countsOfTotals(r.GetTotals()).plus(s.counts, 1).totals()
	for _, c := range s.outcomes.failures() {
		r.Failures = addFailure(r.GetFailures(), c.GetFailure(), c.GetRequests())
	}
	for name, c := range s.clients {
		in.clients[name] = in.clients[name].plus(c, 1)
	}
	if len(in.clients) > 2*followedClients {
		for _, name := range busiest(in.clients, len(in.clients), cmp.Compare)[followedClients:] {
			delete(in.clients, name)
		}
	}
}

// snapshot returns the record as it is stored.
func (in *incident) snapshot() *ocsv1.Incident {
	r := proto.CloneOf(in.record)
	for _, name := range busiest(in.clients, keptClients, cmp.Compare) {
		r.Clients = append(r.Clients, &ocsv1.IncidentClient{Name: name, Totals: in.clients[name].totals()})
	}
	return r
}

func (c counts) totals() *ocsv1.Totals {
	return &ocsv1.Totals{Offered: c.offered, Withheld: c.withheld, Shed: c.shed, Diverted: c.diverted, Served: c.served(), Failed: c.failed}
}

func countsOfTotals(t *ocsv1.Totals) counts {
	return counts{
		offered: t.GetOffered(), withheld: t.GetWithheld(), shed: t.GetShed(),
		diverted: t.GetDiverted(), answered: t.GetServed(), failed: t.GetFailed(),
	}
}
