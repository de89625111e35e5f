package fleet

import (
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// maxRows bounds the targets, and the clients, of one answer.
const maxRows = 2000

// Traffic describes the latest complete second, in the light of the reports.
func (f *Fleet) Traffic(now time.Time, reports *ocsv1.ListReportsResponse) *ocsv1.GetTrafficResponse {
	f.mu.Lock()
	f.advance(now)
	sum := f.timeline.latest
	end := f.timeline.next
	loads := map[string]*wrapperspb.UInt32Value{}
	for name, n := range f.nodes {
		loads[name] = n.load
	}
	f.mu.Unlock()

	targets := sum.targetRows(loads)
	clients := sum.clientRows(inForce(now, reports))
	return &ocsv1.GetTrafficResponse{
		Time:     timestamppb.New(time.Unix(end, 0)),
		Total:    sum.total.proto(),
		Targets:  targets,
		Clients:  clients,
		Omitted:  uint32(len(sum.targets) - len(targets) + len(sum.clients) - len(clients)),
		Failures: sum.outcomes.failures(),
	}
}

func (s *summary) targetRows(nodeLoads map[string]*wrapperspb.UInt32Value) []*ocsv1.TargetTraffic {
	var rows []*ocsv1.TargetTraffic
	for _, key := range busiest(s.targets, maxRows, compareKeys) {
		row := &ocsv1.TargetTraffic{Key: api.ProtoKey(key), Traffic: s.targets[key].proto()}
		row.Failures = s.targetOutcomes[key].failures()
		if key.Type == doic.Host {
			row.Results = s.targetOutcomes[key].results()
			server := s.servers[serverID{key.Name, key.Application}]
			row.Realm = server.realm
			row.Load = server.load
			row.Limited = server.limited
			row.Failed = server.failed
		}
		if row.Load == nil && key.Type != doic.Realm {
			row.Load = nodeLoads[key.Name]
		}
		rows = append(rows, row)
	}
	return rows
}

func (s *summary) clientRows(reports map[doic.Key]cheaters) []*ocsv1.ClientTraffic {
	var rows []*ocsv1.ClientTraffic
	for _, id := range busiest(s.clients, maxRows, compareClients) {
		c := s.clients[id]
		row := &ocsv1.ClientTraffic{Name: id.name, ApplicationId: uint32(id.application), Traffic: c.proto(), Algorithm: c.algorithm}
		for _, key := range slices.Compact(slices.SortedFunc(slices.Values(c.keys), compareKeys)) {
			if cheats, ok := reports[key]; ok {
				row.Reports = append(row.Reports, api.ProtoKey(key))
				row.Noncompliant = row.Noncompliant || cheats[id.name]
			}
		}
		rows = append(rows, row)
	}
	return rows
}

// cheaters are the clients that do not comply with a report.
type cheaters map[string]bool

func inForce(now time.Time, reports *ocsv1.ListReportsResponse) map[doic.Key]cheaters {
	keys := map[doic.Key]cheaters{}
	for _, l := range reports.GetLearned() {
		if entry := api.Entry(l); entry.Active(now) {
			keys[api.Key(l.GetKey())] = nil
		}
	}
	for _, r := range reports.GetReports() {
		if r.GetState() != ocsv1.ReportState_REPORT_STATE_ACTIVE {
			continue
		}
		cheats := cheaters{}
		for _, share := range r.GetDivision().GetShares() {
			if share.GetNoncompliant() {
				cheats[share.GetClient()] = true
			}
		}
		keys[api.Key(r.GetKey())] = cheats
	}
	return keys
}

// totals returns all the traffic since the Fleet was made.
func (f *Fleet) totals(now time.Time) (counts, map[ocsv1.Failure]float64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.advance(now)
	return f.timeline.total, maps.Clone(f.timeline.failures)
}

// Samples lists the last minutes of one key's traffic, or with nil of all traffic.
func (f *Fleet) Samples(now time.Time, key *doic.Key) []*ocsv1.Sample {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.advance(now)
	t := &f.timeline
	var list []*ocsv1.Sample
	for at := max(t.start, t.next-samples); at < t.next; at++ {
		s := t.history[at]
		c := s.total
		capacity := s.capacity
		if key != nil {
			c = s.targets[*key]
			capacity = s.capacities[*key]
		}
		row := &ocsv1.Sample{Time: timestamppb.New(time.Unix(at+1, 0)), Traffic: c.proto(), Capacity: capacity}
		for _, begun := range f.reports.begun[at] {
			if key == nil || begun == *key {
				row.ReportsBegun = append(row.ReportsBegun, api.ProtoKey(begun))
			}
		}
		list = append(list, row)
	}
	return list
}
