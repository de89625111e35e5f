package sdk

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// These add to a bucket's tolerance.
const (
	// shareSlack keeps a client that obeys a percentage, and so sends at random,
	// from seeming to be past its share.
	shareSlack = 24
	// crowdSlack bounds that by time. The slack of thousands of small shares would
	// add up to minutes of the whole rate, in which nobody is past a share.
	crowdSlack = time.Second
	// inShareBonus is for requests within their client's share. Those past it
	// only get what the others leave unused.
	inShareBonus = 8
)

// lossMargin widens the share of a client that obeys an automatic percentage. That is
// rounded down, and the client's requests reach the nodes at random, so some nodes
// get more of them than their allotments.
const lossMargin = 1.15

// An abatement is what the reports of one key require for one client's request:
// the share to abate, who abates it, and the rates to enforce.
type abatement struct {
	reports *keyReports // nil without reports
	flow    *flow
	// loss is the share that must be abated, by the client or else by the node.
	loss float64
	// handed is the share that the client has abated. Under a rate it is ocsd's
	// estimate, and byRate is set.
	handed float64
	byRate bool
	// algorithm is the best in which ocsd's report can be handed to the client.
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
		a.handed = share
		a.byRate = r.offersRate && a.algorithm == ocsv1.Algorithm_ALGORITHM_RATE
	}
}

func (a *abatement) addLearned(now time.Time, features doic.Feature) {
	// A server that gives this client a rate means the percentage for others.
	if target := a.flow.rateTarget(); target != "" {
		rated := false
		for _, l := range a.reports.learnedFor(target) {
			rated = rated || l.Active(now)
			handed := l.reporter == "" && features&doic.FeatureRate != 0
			// An end that found no report to end has no rate to ease off from.
			if !handed && l.Report.HasRate && !l.Forgotten(now) && (a.learnedRate == nil || l.rate < a.learnedRate.rate) {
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
		if l.reporter == "" && features != 0 && share > a.handed {
			a.handed, a.byRate = share, false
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
	if a.loss > earlier && t.loses(r, &a.reports.loss, doic.Residual(earlier, a.loss)) && !t.spared(a) {
		return true
	}
	return t.exceedsRate(r, a)
}

// spared reports whether a percentage lets a termination pass although its turn has come.
// Each session is opened too, so over time at most half of all requests are terminations.
func (t *Transaction) spared(a *abatement) bool { return t.endsSession && a.loss <= 0.5 }

func (t *Transaction) exceedsRate(r *routing, a *abatement) bool {
	if l := a.learnedRate; l != nil && !t.fits(r, l.bucket, l.rate, doic.Tolerance(t.priority)) && t.stillHolds(r.now, &l.Entry) {
		return true
	}
	return a.issuedRate != nil && t.exceedsIssuedRate(r, a)
}

func (t *Transaction) exceedsIssuedRate(r *routing, a *abatement) bool {
	report, tolerance := a.issuedRate, doic.Tolerance(t.priority)
	own := report.shareOf(a.flow.client)
	allotment := own.allotment
	if report.advisory && t.features != 0 && !own.ignored {
		allotment *= lossMargin
	}
	inShare := t.fits(r, &a.flow.bucket, allotment, tolerance+own.slack)
	t.modest = t.modest || own.modest
	t.overShare = t.overShare || !inShare && report.Active(r.now)
	if report.advisory {
		// A client that has the report from ocsd keeps to it like any other.
		return !inShare && t.from == nil && report.Active(r.now)
	}
	var inTotal bool
	if inShare {
		inTotal = t.fits(r, &a.reports.total, report.allotment, tolerance+inShareBonus)
	} else {
		// No turn is good enough to take another client's share.
		inTotal = a.reports.total.Admit(r.clock, report.allotment, tolerance)
	}
	return !inTotal && t.stillHolds(r.now, &report.Entry)
}

// stillHolds eases a rate off after its end, as a percentage is.
func (t *Transaction) stillHolds(now time.Time, e *doic.Entry) bool {
	return e.Active(now) || t.node.random() < e.Ease(1, now)
}
