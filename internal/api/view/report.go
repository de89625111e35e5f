package view

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Abatement is what a report or claim asks for.
type Abatement struct {
	Reduction uint32  `json:"reduction"`
	Rate      *uint32 `json:"rate,omitempty"`
}

// Amount returns "40%" or "2000/s".
func (a Abatement) Amount() string {
	if a.Rate != nil {
		return fmt.Sprintf("%d/s", *a.Rate)
	}
	return fmt.Sprintf("%d%%", a.Reduction)
}

// Report is one that ocsd issues, or one learned from a server.
type Report struct {
	Key
	State string `json:"state"`
	Abatement
	Algorithm string    `json:"algorithm"`
	Validity  Seconds   `json:"validity_seconds"`
	Sequence  uint64    `json:"sequence"`
	Source    string    `json:"source"`
	Reason    string    `json:"reason"`
	IssueTime time.Time `json:"issue_time,omitzero"`
	EndTime   time.Time `json:"end_time,omitzero"`

	// Of an issued report.
	Claims []Claim `json:"claims,omitzero"`
	Shares []Share `json:"shares,omitzero"`
	// CrowdRate is the rate of each client without a share, where there are too many to list.
	CrowdRate uint32 `json:"crowd_rate,omitempty"`
	// Capacity is what the detector reckons can be served, in requests a second.
	Capacity uint32 `json:"capacity,omitempty"`

	// Of a learned report.
	Node     string `json:"node,omitempty"`
	Reporter string `json:"reporter,omitempty"`
	Target   string `json:"target,omitempty"`
}

// Claim is what one source asks for.
type Claim struct {
	Source string `json:"source"`
	Abatement
	Author   string    `json:"author"`
	Reason   string    `json:"reason"`
	Observed bool      `json:"observed"`
	EndTime  time.Time `json:"end_time,omitzero"`
}

// Share is one client's part of a rate.
type Share struct {
	Client       string `json:"client"`
	Rate         uint32 `json:"rate"`
	Reduction    uint32 `json:"reduction"`
	Noncompliant bool   `json:"noncompliant"`
}

// ReportOf converts an issued report.
func ReportOf(r *ocsv1.Report) Report {
	return Report{
		Key:       KeyOf(r.GetKey()),
		State:     word(r.GetState()),
		Abatement: Abatement{r.GetReduction(), api.Optional(r.GetRate())},
		Algorithm: word(r.GetAlgorithm()),
		Validity:  secondsOf(r.GetValidity()),
		Sequence:  r.GetSequence(),
		Source:    word(r.GetSource()),
		Reason:    r.GetReason(),
		IssueTime: timeOf(r.GetIssueTime()),
		EndTime:   timeOf(r.GetEndTime()),
		Capacity:  CapacityOf(r),
		Claims: List(r.GetClaims(), func(c *ocsv1.Claim) Claim {
			return Claim{word(c.GetSource()), Abatement{c.GetReduction(), api.Optional(c.GetRate())}, c.GetAuthor(), c.GetReason(), c.GetObserved(), timeOf(c.GetEndTime())}
		}),
		CrowdRate: crowdRate(r.GetDivision()),
		Shares: List(r.GetDivision().GetShares(), func(s *ocsv1.Share) Share {
			return Share{s.GetClient(), s.GetRate(), s.GetReduction(), s.GetNoncompliant()}
		}),
	}
}

// CapacityOf returns the capacity in a report's automatic claim, or 0.
func CapacityOf(r *ocsv1.Report) (capacity uint32) {
	for _, c := range r.GetClaims() {
		capacity = max(capacity, c.GetCapacity())
	}
	return capacity
}

func crowdRate(d *ocsv1.Division) uint32 {
	if !d.GetCrowd() {
		return 0
	}
	return d.GetNewcomerRate()
}

// LearnedOf converts a report learned from a server.
func LearnedOf(l *ocsv1.LearnedReport) Report {
	r := Report{
		Key:       KeyOf(l.GetKey()),
		State:     word(ocsv1.ReportState_REPORT_STATE_ACTIVE),
		Abatement: Abatement{l.GetReduction(), api.Optional(l.GetRate())},
		Algorithm: word(ocsv1.Algorithm_ALGORITHM_LOSS),
		Validity:  secondsOf(l.GetValidity()),
		Sequence:  l.GetSequence(),
		Source:    word(ocsv1.Source_SOURCE_SERVER),
		Reason:    "sent by " + cmp.Or(l.GetReporter(), "the server"),
		EndTime:   timeOf(l.GetExpireTime()),
		Node:      l.GetNode(),
		Reporter:  l.GetReporter(),
		Target:    l.GetTarget(),
	}
	if r.Validity == 0 {
		r.State = word(ocsv1.ReportState_REPORT_STATE_ENDING)
	}
	if r.Rate != nil {
		r.Algorithm = word(ocsv1.Algorithm_ALGORITHM_RATE)
	}
	if r.Target != "" {
		r.Reason += " to " + r.Target
	}
	if r.Node != "" {
		r.Reason += ", seen by " + r.Node
	}
	return r
}

// Active reports whether it is in force.
func (r Report) Active() bool { return r.State == word(ocsv1.ReportState_REPORT_STATE_ACTIVE) }

// Enforced is Active, but for a server's report that is only an input to ocsd's own.
func (r Report) Enforced() bool { return r.Active() && r.Reporter == "" }

// Ending reports whether it only goes out to say that it is over.
func (r Report) Ending() bool { return r.State == word(ocsv1.ReportState_REPORT_STATE_ENDING) }

// Why names the source, and its reason if it gave one.
func (r Report) Why() string {
	if r.Reason == "" {
		return r.Source
	}
	return r.Source + ": " + r.Explained()
}

// Explained is the reason, and why an automatic limit is higher than the capacity in it.
func (r Report) Explained() string {
	if r.Source == word(ocsv1.Source_SOURCE_AUTOMATIC) && r.Rate != nil && r.Capacity > 0 && *r.Rate > r.Capacity {
		margin := 100 * float64(*r.Rate-r.Capacity) / float64(r.Capacity)
		return fmt.Sprintf("%s; the limit is %.0f%% above capacity to keep the server busy", r.Reason, margin)
	}
	return r.Reason
}

// Summary tells in one line what an active report asks for, and why.
func (r Report) Summary() string { return fmt.Sprintf("%s: %s, %s", r.Subject(), r.Amount(), r.Why()) }

// endedAt is when a report that is ending went out of force.
func (r Report) endedAt() time.Time { return cmp.Or(r.EndTime, r.IssueTime) }

// Reports are all that ocsd holds, sorted by key.
type Reports struct {
	Reports []Report `json:"reports"`
	Learned []Report `json:"learned"`
}

// ReportsOf converts both kinds of report.
func ReportsOf(list *ocsv1.ListReportsResponse) Reports {
	r := Reports{List(list.GetReports(), ReportOf), List(list.GetLearned(), LearnedOf)}
	slices.SortFunc(r.Reports, CompareReports)
	slices.SortFunc(r.Learned, CompareReports)
	return r
}

// All lists the issued reports, then the learned ones.
func (r Reports) All() []Report { return slices.Concat(r.Reports, r.Learned) }

// CompareReports orders by key, and learned reports further by their ends.
func CompareReports(a, b Report) int {
	return cmp.Or(CompareKeys(a.Key, b.Key), cmp.Compare(a.Reporter, b.Reporter), cmp.Compare(a.Target, b.Target))
}

// CompareKeys orders by type, name and application.
func CompareKeys(a, b Key) int {
	return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Name, b.Name), cmp.Compare(a.ApplicationID, b.ApplicationID))
}

// Change is one entry of the history.
type Change struct {
	Time   time.Time `json:"time"`
	Author string    `json:"author"`
	Action string    `json:"action"`
	*Key
	Detail string `json:"detail"`
	Reason string `json:"reason"`
}

// ChangeOf converts an entry of the history.
func ChangeOf(c *ocsv1.Change) Change {
	change := Change{Time: timeOf(c.GetTime()), Author: c.GetAuthor(), Action: c.GetAction(), Detail: c.GetDetail(), Reason: c.GetReason()}
	if strings.HasSuffix(c.GetAction(), "policy") {
		change.Key = new(PolicyKeyOf(c.GetKey()))
	} else if c.GetKey() != nil {
		change.Key = new(KeyOf(c.GetKey()))
	}
	return change
}

// AllApplications is the application of a policy that names none.
const AllApplications = "all"

// Policy guides the overload detector.
type Policy struct {
	Key
	Capacity      *uint32  `json:"capacity,omitempty"`
	LatencyTarget *Seconds `json:"latency_target_seconds,omitempty"`
	MaxReduction  *uint32  `json:"max_reduction,omitempty"`
}

// PolicyOf converts a policy.
func PolicyOf(p *ocsv1.Policy) Policy {
	return Policy{PolicyKeyOf(p.GetKey()), api.Optional(p.GetCapacity()), optionalSeconds(p.GetLatencyTarget()), api.Optional(p.GetMaxReduction())}
}

// PolicyKeyOf converts the key of a policy.
func PolicyKeyOf(k *ocsv1.Key) Key {
	key := KeyOf(k)
	if key.ApplicationID == 0 {
		key.Application = AllApplications
	}
	return key
}
