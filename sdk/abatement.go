package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// These add to the tolerance of a leaky bucket, which is how many requests may come early.
const (
	// shareSlack keeps a client that obeys a percentage, and so sends at random,
	// from seeming to be past its share.
	shareSlack = 4
	// crowdSlack bounds the slack of a crowd's client to so much time at its rate.
	// Otherwise thousands of small shares would add up to minutes of the whole rate, in
	// which nobody is past a share.
	crowdSlack = time.Second
	// inShareBonus is for requests within their client's share. Those past it
	// only get what the others leave unused.
	inShareBonus = 8
)

// lossMargin widens the share of a client that obeys an automatic percentage. That is
// rounded down, and the client's requests reach the nodes at random, so some nodes
// get more of them than their allotments.
const lossMargin = 1.15

// An abatement says how the reports of one key apply to one request: what share of such
// requests must be abated, how much of that the client has done, and which rates hold.
// It lives for one call of Decide.
type abatement struct {
	reports *keyReports // nil without reports
	flow    *flow
	// loss is the share that must be abated, by the client or else by the node.
	loss float64
	// byClient is the share that the client has abated. Under a rate it is ocsd's
	// estimate, and byRate is set.
	byClient float64
	byRate   bool
	// algorithm is the one in which the client can be sent ocsd's report: rate if it
	// announced that, else loss. It is unspecified if the client cannot be sent the report.
	algorithm ocsv1.Algorithm
	// The rates that the node enforces, if any.
	issuedRate  *issued
	learnedRate *learned
}

// compute fills in the abatement from its reports. features is what the client can
// act on for this request and key, and 0 if it cannot be handed the report.
func (a *abatement) compute(now time.Time, features doic.Feature) {
	source := uint32(sourceUnknown)
	if a.reports != nil {
		source = a.reports.source.Load()
	}
	if features != 0 && mayStamp(source) {
		a.algorithm = ocsv1.Algorithm_ALGORITHM_LOSS
		if features&doic.FeatureRate != 0 {
			a.algorithm = ocsv1.Algorithm_ALGORITHM_RATE
		}
	}
	if a.reports == nil {
		return
	}
	if r := a.reports.issued.Load(); r != nil {
		a.addIssued(now, r)
	}
	if a.reports.learned.Load() != nil {
		if source == sourceOcsd || source == sourceUndecided {
			features = 0
		}
		a.addLearned(now, features)
	}
}

// addIssued takes in ocsd's report.
func (a *abatement) addIssued(now time.Time, r *issued) {
	share := r.Share(now)
	if !r.advisory {
		a.loss = share
	}
	if r.Report.HasRate {
		a.issuedRate = r
		own := r.shareOf(a.flow.client)
		if own.ignored {
			return
		}
		share = r.Ease(float64(own.reduction)/doic.MaxReduction, now)
	}
	if a.algorithm != ocsv1.Algorithm_ALGORITHM_UNSPECIFIED {
		a.byClient = share
		a.byRate = r.offersRate && a.algorithm == ocsv1.Algorithm_ALGORITHM_RATE
	}
}

// addLearned takes in the reports of servers.
func (a *abatement) addLearned(now time.Time, features doic.Feature) {
	// A server that gives this client a rate means the percentage for others.
	if target := a.flow.rateTarget(); target != "" {
		rated := false
		for _, l := range a.reports.learnedFor(target) {
			rated = rated || l.Active(now)
			byClient := l.reporter == "" && features&doic.FeatureRate != 0
			// An end that found no report to end has no rate to ease off from.
			if !byClient && l.Report.HasRate && !l.Forgotten(now) && (a.learnedRate == nil || l.rate < a.learnedRate.rate) {
				a.learnedRate = l
			}
		}
		if rated {
			return
		}
	}
	for _, l := range a.reports.learnedFor("") {
		share := l.Share(now)
		a.loss = max(a.loss, share)
		if l.reporter == "" && features != 0 && share > a.byClient {
			a.byClient = share
			a.byRate = false
		}
	}
}

// rateTarget returns whom a server's rate for the flow's key is addressed to
// (RFC 8582 section 6.3).
func (f *flow) rateTarget() string {
	if f.key.Type == doic.Realm {
		return f.clientRealm
	}
	return f.client
}

// abates reports whether the request is abated, given that the share earlier has
// been abated already.
func (t *Transaction) abates(r *routing, a *abatement, earlier float64) bool {
	if a.reports == nil {
		return false
	}
	if a.loss > earlier && t.loses(r, &a.reports.loss, doic.Residual(earlier, a.loss)) && !t.sparesTermination(a) {
		return true
	}
	return t.exceedsRate(r, a)
}

// sparesTermination reports whether a request that a percentage would take passes
// because it ends a session. Each session is opened too, so at most half of all requests
// end one, and a reduction of up to 50% can be met from the others.
func (t *Transaction) sparesTermination(a *abatement) bool { return t.endsSession && a.loss <= 0.5 }

func (t *Transaction) exceedsRate(r *routing, a *abatement) bool {
	if l := a.learnedRate; l != nil && !t.fits(r, l.bucket, l.rate, doic.Tolerance(t.priority)) && t.enforces(r.now, &l.Entry) {
		return true
	}
	return a.issuedRate != nil && t.exceedsIssuedRate(r, a)
}

// exceedsIssuedRate holds the request to its client's share, and to this node's part of
// the whole rate. It also notes how the client stands to its share, for the limiter.
func (t *Transaction) exceedsIssuedRate(r *routing, a *abatement) bool {
	report := a.issuedRate
	tolerance := doic.Tolerance(t.priority)
	own := report.shareOf(a.flow.client)
	allotment := own.allotment
	if report.advisory && t.features != 0 && !own.ignored {
		allotment *= lossMargin
	}
	inShare := t.fits(r, &a.flow.bucket, allotment, tolerance+own.slack)
	t.modest = t.modest || own.modest
	t.overShare = t.overShare || !inShare && report.Active(r.now)
	if report.advisory {
		// The limiter does the refusing, unless this node is itself the client. It then keeps
		// to its share as any DOIC client would.
		return !inShare && t.from == nil && report.Active(r.now)
	}
	var inTotal bool
	if inShare {
		inTotal = t.fits(r, &a.reports.total, report.allotment, tolerance+inShareBonus)
	} else {
		// Past its client's share, a request gets no credit for its subscriber's turn.
		inTotal = a.reports.total.Admit(r.clock, report.allotment, tolerance)
	}
	return !inTotal && t.enforces(r.now, &report.Entry)
}

// enforces reports whether a rate holds for this request. After its report has ended, it
// holds for fewer and fewer of them, so that it eases off as a percentage does.
func (t *Transaction) enforces(now time.Time, e *doic.Entry) bool {
	return e.Active(now) || t.node.random() < e.Ease(1, now)
}
