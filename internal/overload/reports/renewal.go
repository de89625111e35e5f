package reports

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Due returns when the report next needs the leader. seen is when the caller first
// saw its sequence number, which keeps renewals on time whatever other clocks say.
func Due(r *ocsv1.Report, seen time.Time) time.Time {
	due := seen.Add(doic.MaxValidity)
	noLaterThan := func(t time.Time) {
		if t.Before(due) {
			due = t
		}
	}
	switch r.GetState() {
	case ocsv1.ReportState_REPORT_STATE_ACTIVE:
		renewal := RenewalAfter(r.GetValidity().AsDuration())
		noLaterThan(seen.Add(renewal))
		noLaterThan(r.GetIssueTime().AsTime().Add(renewal))
	case ocsv1.ReportState_REPORT_STATE_ENDING:
		noLaterThan(r.GetCopiesExpireTime().AsTime())
	}
	for _, c := range r.GetClaims() {
		if c.GetEndTime() != nil {
			noLaterThan(c.GetEndTime().AsTime())
		}
	}
	return due
}

// An Action is what the passing of time asks of the leader.
type Action int

// The actions.
const (
	Keep    Action = iota
	Reissue        // call Issue: that renews the report, or ends it
	Remove
)

// ActionDue returns what to do with a report now. seen is as for Due.
func ActionDue(r *ocsv1.Report, seen, now time.Time) Action {
	switch {
	case now.Before(Due(r, seen)):
		return Keep
	case r.GetState() == ocsv1.ReportState_REPORT_STATE_ENDING && len(r.GetClaims()) == 0:
		return Remove
	}
	return Reissue
}

// RenewalAfter returns the age at which a report gets a new sequence number. A client counts
// validity from its first sight of a number, so the next one goes out before half has passed.
func RenewalAfter(validity time.Duration) time.Duration { return validity * 2 / 5 }
