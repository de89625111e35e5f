package api

import (
	"time"

	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// IncidentLull is how long all must go well for an incident to end.
	IncidentLull = 10 * time.Second
	// incidentGap is the longest time without a leader that an incident outlasts.
	incidentGap = time.Minute
)

// Abandoned reports whether an incident has had no news for too long to go on, as
// when ocsd was down.
func Abandoned(incident *ocsv1.Incident, now time.Time) bool {
	return now.Sub(incident.GetLastTime().AsTime()) > incidentGap
}
