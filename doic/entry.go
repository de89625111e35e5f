package doic

import "time"

// Linger is how long an Entry outlives its report. Abatement eases from 100% to
// nothing in that time, and a late answer cannot revive the report.
const Linger = 5 * time.Second

// An Entry is a reacting node's state for one key (RFC 7683 section 5.2.1.1).
// The zero value holds no report.
type Entry struct {
	// Report is the latest one. Once that has ended, its Reduction and Rate are
	// those from which abatement eases off.
	Report  Report
	Expires time.Time
}

// Accepts reports whether a report with the sequence number would update e.
func (e *Entry) Accepts(sequence uint64, now time.Time) bool {
	return Newer(sequence, e.Report.Sequence) || e.Forgotten(now)
}

// Receive updates e, unless r is stale or a repeat (RFC 7683 section 5.2.1.3).
func (e *Entry) Receive(r Report, now time.Time) bool {
	if !e.Accepts(r.Sequence, now) {
		return false
	}
	r.SourceID = nil // It points into a message.
	switch {
	case r.Validity > 0:
		*e = Entry{r, now.Add(r.Validity)}
	case e.Forgotten(now):
		*e = Entry{Report{Type: r.Type, Sequence: r.Sequence}, now}
	default:
		e.Report.Sequence = r.Sequence
		e.End(now)
	}
	return true
}

// End makes the report expire now, if it has not already.
func (e *Entry) End(now time.Time) {
	e.Report.Validity = 0
	if e.Active(now) {
		e.Expires = now
	}
}

// Active reports whether the report has neither ended nor expired.
func (e *Entry) Active(now time.Time) bool { return now.Before(e.Expires) }

// Forgotten reports whether e no longer counts. Any sequence number is then
// accepted, so a restarted server may count from zero again.
func (e *Entry) Forgotten(now time.Time) bool {
	return e.Expires.IsZero() || now.Sub(e.Expires) >= Linger
}

// Share returns the part of the traffic, from 0 to 1, that a loss report abates.
func (e *Entry) Share(now time.Time) float64 {
	if e.Report.HasRate {
		return 0
	}
	return e.Ease(float64(e.Report.Reduction)/MaxReduction, now)
}

// Ease returns share while the report is active, and 20 points less for each
// second since: the controlled end of RFC 7683 section 6.3.
func (e *Entry) Ease(share float64, now time.Time) float64 {
	if e.Active(now) {
		return share
	}
	return max(0, share-float64(now.Sub(e.Expires))/float64(Linger))
}
