package fleet

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxOpenIncidents is how many targets are followed at a time, the worst first.
	maxOpenIncidents = 200
	// saveInterval is how often an incident that lasts is stored.
	saveInterval = 5 * time.Second
)

// A recorder finds the incidents in the fleet's seconds. Only the leader has one.
type recorder struct {
	open   map[doic.Key]*incident
	ended  []*ocsv1.Incident // those that ChangedIncidents has yet to return
	lastID uint64
}

// RecordIncidents starts to look for incidents. It carries on those of the stored ones
// that have not ended.
func (f *Fleet) RecordIncidents(now time.Time, stored []*ocsv1.Incident) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.advance(now)
	r := &recorder{open: map[doic.Key]*incident{}}
	for _, record := range stored {
		r.lastID = max(r.lastID, record.GetId())
		if record.GetEnded() {
			continue
		}
		in := resumeIncident(record)
		key := api.Key(record.GetKey())
		in.ends = now.Add(api.IncidentLull)
		if api.Abandoned(record, now) || r.open[key] != nil {
			r.end(in)
		} else {
			r.open[key] = in
		}
	}
	f.recorder = r
}

// StopRecording forgets the incidents.
func (f *Fleet) StopRecording() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.recorder = nil
}

// ChangedIncidents returns those that are due to be stored, by id. It is called between
// RecordIncidents and StopRecording, and returns each change once.
func (f *Fleet) ChangedIncidents(now time.Time) []*ocsv1.Incident {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.advance(now)
	r := f.recorder
	complete := time.Unix(f.timeline.next, 0)
	r.endBefore(complete)
	due := r.ended
	r.ended = nil
	for _, in := range r.open {
		// Its last bad second is stored at once, since it may have been the last of all.
		calm := complete.After(in.record.GetLastTime().AsTime())
		if in.changed && in.record.GetId() != 0 && (calm || now.Sub(in.saved).Abs() >= saveInterval) {
			due = append(due, in.snapshot())
			in.changed = false
			in.saved = now
		}
	}
	slices.SortFunc(due, func(a, b *ocsv1.Incident) int { return cmp.Compare(a.GetId(), b.GetId()) })
	return due
}

func (r *recorder) endBefore(now time.Time) {
	for key, in := range r.open {
		// The second test is for a clock that was stepped back.
		if !now.Before(in.ends) || in.ends.Sub(now) > 2*api.IncidentLull {
			delete(r.open, key)
			r.end(in)
		}
	}
}

func (r *recorder) end(in *incident) {
	if in.record.GetId() != 0 {
		in.record.Ended = true
		r.ended = append(r.ended, in.snapshot())
	}
}

// add takes in the complete second that began at start.
func (r *recorder) add(start time.Time, s *second, sum *summary, reports *knownReports) {
	r.endBefore(start)
	r.openIncidents(start, sum)
	if len(r.open) == 0 {
		return
	}
	clients := s.clientsOf(r.open)
	for _, key := range slices.SortedFunc(maps.Keys(r.open), compareKeys) {
		in := r.open[key]
		t := sum.targetSecond(key)
		t.clients = clients[key]
		t.capacity = reports.capacity(key)
		if t.capacity == 0 && t.limited >= badShare*t.demand() && t.limited > 0 {
			t.capacity = t.served() // The limiter keeps the server busy.
		}
		if !t.bad() {
			in.goodSeconds = append(in.goodSeconds, t)
			continue
		}
		report := reports.describe(key)
		if worst := busiest(t.clients, 1, cmp.Compare); report == "" && len(worst) > 0 && t.shed+t.withheld > 0 {
			report = reports.describeCovering(sum.clients[clientID{worst[0], key.Application}])
		}
		in.addBad(start.Add(time.Second), t, report)
		if in.record.GetId() == 0 && in.affected >= minAffected {
			r.lastID++
			in.record.Id = r.lastID
		}
	}
}

var linkLost = outcome{failure: ocsv1.Failure_FAILURE_PEER_LOST}

// openIncidents opens an incident for each target that has its first bad second. Every request
// has a host and may have a realm too, so a realm gets one only for what no host shows.
func (r *recorder) openIncidents(start time.Time, sum *summary) {
	affected := map[doic.Key]float64{}
	cutOff := map[doic.Application]bool{}
	for key, c := range sum.targets {
		if key.Type == doic.Realm && c.unrouted > 0 {
			cutOff[key.Application] = true
		}
	}
	for key, c := range sum.targets {
		ownsLoss := key.Type == doic.Realm && (c.unrouted > 0 || sum.lostBeforeRelays[key.Application])
		if key.Type == doic.Host { // What was under way when a realm lost its last link is part of the realm's outage.
			ownsLoss = !cutOff[key.Application] || c.lost() == 0 || sum.targetOutcomes[key][linkLost] < c.lost()/2
		}
		if !ownsLoss || r.open[key] != nil || key.Name == other {
			continue
		}
		if t := sum.targetSecond(key); t.bad() {
			affected[key] = t.affected()
		}
	}
	worst := slices.SortedFunc(maps.Keys(affected), func(a, b doic.Key) int {
		return cmp.Or(cmp.Compare(affected[b], affected[a]), compareKeys(a, b))
	})
	for _, key := range worst[:min(len(worst), max(0, maxOpenIncidents-len(r.open)))] {
		r.open[key] = newIncident(key, start)
	}
}

func (s *summary) targetSecond(key doic.Key) *targetSecond {
	t := &targetSecond{counts: s.targets[key], outcomes: s.targetOutcomes[key]}
	if key.Type == doic.Host {
		t.limited = s.servers[serverID{key.Name, key.Application}].limited
	}
	return t
}

// clientsOf returns each client's part of the traffic of some keys.
func (s *second) clientsOf(keys map[doic.Key]*incident) map[doic.Key]map[string]counts {
	clients := map[doic.Key]map[string]counts{}
	for g, c := range s.chains(func(key doic.Key) bool { return keys[key] != nil }) {
		if clients[g.key] == nil {
			clients[g.key] = map[string]counts{}
		}
		clients[g.key][g.client], _ = c.atTarget(nil)
	}
	return clients
}
