package view

import (
	"math"
	"time"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Incident is an overload or an outage of one host or realm.
type Incident struct {
	ID uint64 `json:"id"`
	// Kind is "overload" or "outage", by what most of its bad seconds looked like.
	Kind  string    `json:"kind"`
	Start time.Time `json:"start_time"`
	// End is left out while it lasts.
	End      time.Time `json:"end_time,omitzero"`
	Duration Seconds   `json:"duration_seconds"`
	Target   Key       `json:"target"`
	// PeakDemand and Capacity are in requests a second.
	PeakDemand float64  `json:"peak_demand"`
	Capacity   *float64 `json:"capacity,omitempty"`
	Totals
	Failures []Failure        `json:"failures"`
	Report   string           `json:"report"`
	Clients  []IncidentClient `json:"clients,omitzero"`
}

// Totals are numbers of requests.
type Totals struct {
	Offered  float64 `json:"offered"`
	Withheld float64 `json:"withheld"`
	Shed     float64 `json:"shed"`
	Diverted float64 `json:"diverted"`
	Served   float64 `json:"served"`
	Failed   float64 `json:"failed"`
}

// IncidentClient is the part of one Origin-Host in an incident.
type IncidentClient struct {
	Name string `json:"name"`
	Totals
}

func totalsOf(t *ocsv1.Totals) Totals {
	return Totals{
		math.Round(t.GetOffered()), math.Round(t.GetWithheld()), math.Round(t.GetShed()),
		math.Round(t.GetDiverted()), math.Round(t.GetServed()), math.Round(t.GetFailed()),
	}
}

// IncidentOf converts an incident.
func IncidentOf(i *ocsv1.Incident) Incident {
	start := timeOf(i.GetStartTime())
	last := timeOf(i.GetLastTime())
	incident := Incident{
		ID:         i.GetId(),
		Kind:       "overload",
		Start:      start,
		Duration:   Seconds(last.Sub(start).Seconds()),
		Target:     KeyOf(i.GetKey()),
		PeakDemand: math.Round(i.GetPeakDemand()),
		Totals:     totalsOf(i.GetTotals()),
		Failures:   List(i.GetFailures(), failureOf),
		Report:     i.GetReport(),
	}
	for j := range incident.Failures {
		incident.Failures[j].Requests = math.Round(incident.Failures[j].Requests)
	}
	if i.GetEnded() {
		incident.End = last
	}
	if i.GetOutageSeconds() > i.GetOverloadSeconds() {
		incident.Kind = "outage"
	} else if i.GetCapacity() > 0 {
		incident.Capacity = new(math.Round(i.GetCapacity()))
	}
	for _, c := range i.GetClients() {
		incident.Clients = append(incident.Clients, IncidentClient{c.GetName(), totalsOf(c.GetTotals())})
	}
	return incident
}
