package sdk

import (
	"math"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
	"google.golang.org/protobuf/types/known/timestamppb"
)

// unlistedPart is how much of a rate a node lets through until ocsd has seen its
// traffic and given it a part.
const unlistedPart = 0.05

// An issued is a node's copy of a report from ocsd. It never changes.
type issued struct {
	doic.Entry
	// previous is the sequence number that this one replaced.
	previous uint64
	// until is when it leaves the wire. An ended report stays on for a while.
	until time.Time
	// heldUntil is when, on the node's clock, the last client forgets its number.
	heldUntil time.Duration
	// advisory marks the detector's report. The node refuses nothing because of
	// it: the limiter, which sees the server, does, and takes the shares as advice.
	advisory bool

	// With a rate:
	offersRate bool
	allotment  float64
	shares     map[string]share
	newcomer   share
	groups     api.Groups
}

// A share is one client's part of a rate.
type share struct {
	rate, reduction uint32
	allotment       float64 // at this node
	slack           float64 // added to the tolerance of its bucket
	ignored         bool    // the client is known not to keep to it
	modest          bool    // the client wants well below the fair level
}

func (r *issued) onWire(now time.Time) bool { return r != nil && now.Before(r.until) }

func (r *issued) ended() bool { return r.Report.Validity == 0 }

// numbered reports whether ocsd gave the sequence number. Such a report comes
// back in answers when the next hop is a node of the same fleet.
func (r *issued) numbered(sequence uint64) bool {
	return r != nil && (sequence == r.Report.Sequence || sequence == r.previous && sequence != 0)
}

func (r *issued) shareOf(client string) share {
	if s, ok := r.shares[client]; ok {
		return s
	}
	s := r.newcomer
	s.reduction = max(s.reduction, r.groups.Reduction(client))
	return s
}

// reportFor returns what a client is sent. It depends on nothing local, so every
// node sends the same under one sequence number.
func (r *issued) reportFor(client string, asRate bool) doic.Report {
	report := r.Report
	switch {
	case r.ended() && asRate:
		// A rate must be there (RFC 8582 section 6.5), and 0 would read as "send nothing".
		return doic.Report{Type: report.Type, Sequence: report.Sequence, Rate: math.MaxUint32, HasRate: true}
	case r.ended():
		return doic.Report{Type: report.Type, Sequence: report.Sequence}
	case report.HasRate:
		s := r.shareOf(client)
		report.Reduction = s.reduction
		report.Rate = s.rate
		report.HasRate = asRate
	}
	return report
}

// end returns the copy that follows r when its report is over.
func (r *issued) end(now, until time.Time) *issued {
	ended := *r
	ended.End(now)
	ended.until = until
	return &ended
}

// newIssued makes the copy of a report that follows held, which may be nil.
func (n *Node) newIssued(held *issued, report *ocsv1.Report, sent *timestamppb.Timestamp, now time.Time) *issued {
	if held == nil {
		held = &issued{Entry: doic.Entry{Expires: now}}
	}
	var r *issued
	switch {
	case !n.obeys(report):
		r = held.end(now, now)
	case report.GetState() == ocsv1.ReportState_REPORT_STATE_ACTIVE:
		r = n.activeIssued(report, sent, now)
	default:
		r = held.end(now, api.LocalTime(report.GetCopiesExpireTime(), sent, now))
	}
	r.heldUntil = n.clock(r.until) + r.Report.Validity + doic.Linger
	r.previous = held.Report.Sequence
	r.Report.Type = api.Key(report.GetKey()).Type
	r.Report.Sequence = report.GetSequence()
	return r
}

// obeys reports whether a report counts at this node. One that is merely observed does not,
// nor does a purely automatic one while protection is off or only observes.
func (n *Node) obeys(report *ocsv1.Report) bool {
	switch report.GetState() {
	case ocsv1.ReportState_REPORT_STATE_ACTIVE:
		protection := n.protection.Load().ofKey(api.Key(report.GetKey()))
		return protection == ProtectionAuto || protection == ProtectionObey ||
			report.GetSource() != ocsv1.Source_SOURCE_AUTOMATIC || slices.ContainsFunc(report.GetClaims(), notAutomatic)
	case ocsv1.ReportState_REPORT_STATE_ENDING:
		return true
	}
	return false
}

func notAutomatic(c *ocsv1.Claim) bool { return c.GetSource() != ocsv1.Source_SOURCE_AUTOMATIC }

func (n *Node) activeIssued(report *ocsv1.Report, sent *timestamppb.Timestamp, now time.Time) *issued {
	r := &issued{
		advisory: n.protection.Load().all != ProtectionObey &&
			report.GetSource() == ocsv1.Source_SOURCE_AUTOMATIC && !slices.ContainsFunc(report.GetClaims(), api.Binding),
		offersRate: report.Rate != nil && report.GetAlgorithm() == ocsv1.Algorithm_ALGORITHM_RATE,
	}
	r.Report = doic.Report{
		Validity:  report.GetValidity().AsDuration(),
		Reduction: report.GetReduction(),
		Rate:      report.GetRate().GetValue(),
		HasRate:   report.Rate != nil,
	}
	r.Expires = now.Add(r.Report.Validity)
	if report.GetEndTime() != nil {
		// The end holds even if ocsd is not there to announce it.
		if end := api.LocalTime(report.GetEndTime(), sent, now); end.Before(r.Expires) {
			r.Expires = end
		}
	}
	r.until = r.Expires
	if r.Report.HasRate {
		n.divide(r, report.GetDivision())
	}
	return r
}

// divide fills in this node's part of a rate, and of each client's share.
func (n *Node) divide(r *issued, division *ocsv1.Division) {
	rate := float64(r.Report.Rate)
	r.allotment = n.allotment(division.GetNodes(), rate)
	r.newcomer = share{rate: r.Report.Rate}
	if division != nil {
		r.newcomer.rate = division.GetNewcomerRate()
	}
	r.groups = api.GroupsOf(division)
	if own := n.ownAllotment(division.GetNodes()); own != nil {
		r.newcomer.allotment = own.GetLevel()
		r.newcomer.slack = min(shareSlack, own.GetLevel()*crowdSlack.Seconds())
	}
	if rate == 0 {
		r.newcomer.reduction = doic.MaxReduction
	}
	r.shares = make(map[string]share, len(division.GetShares()))
	var level uint32
	for _, s := range division.GetShares() {
		level = max(level, s.GetRate())
	}
	for _, s := range division.GetShares() {
		r.shares[s.GetClient()] = share{
			rate: s.GetRate(), reduction: s.GetReduction(), allotment: n.allotment(s.GetAllotments(), float64(s.GetRate())),
			ignored: s.GetNoncompliant(), modest: s.GetReduction() == 0 && s.GetRate() < level/2, slack: shareSlack,
		}
	}
}

// allotment returns this node's part of a rate: all of it until it is divided.
func (n *Node) allotment(allotments []*ocsv1.Allotment, rate float64) float64 {
	if len(allotments) == 0 {
		return rate
	}
	if own := n.ownAllotment(allotments); own != nil {
		return own.GetRate()
	}
	return rate * unlistedPart
}

func (n *Node) ownAllotment(allotments []*ocsv1.Allotment) *ocsv1.Allotment {
	for _, a := range allotments {
		if a.GetNode() == n.self.canonical {
			return a
		}
	}
	return nil
}
