package live

import (
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

const (
	reviewInterval = 500 * time.Millisecond
	reportValidity = 10 * time.Second
	// Some requests must still come, to measure and to carry the next report.
	maxReduction = 99
	// easing is the most points that one review takes off a reduction.
	easing = 10
)

// A reporter makes the model server a reporting node with the loss algorithm.
// It stands for another vendor's server, so it shares no logic with ocsd.
type reporter struct {
	identity []byte
	report   doic.Report
	load     uint16

	reviewed, issued time.Duration
	// The requests since the last review, with and without OC-Supported-Features.
	reacting, legacy float64
}

func newReporter(identity string) *reporter {
	return &reporter{identity: []byte(identity), load: doic.Idle}
}

func (r *reporter) count(reacting bool) {
	if reacting {
		r.reacting++
	} else {
		r.legacy++
	}
}

// review updates the report when that is due, and returns when it next is.
func (r *reporter) review(now time.Duration, capacity float64, waiting int) time.Duration {
	elapsed := (now - r.reviewed).Seconds()
	if elapsed < reviewInterval.Seconds() {
		return r.reviewed + reviewInterval
	}
	reacting := r.reacting / elapsed
	legacy := r.legacy / elapsed
	r.reviewed = now
	r.reacting = 0
	r.legacy = 0
	r.load = uint16(doic.Idle * max(0, 1-(reacting+legacy)/capacity))

	// Leave room to work the queue off within a second.
	room := max(0, capacity-legacy-float64(waiting))
	held := float64(r.report.Reduction)
	wanted := held - easing
	if demand := reacting / (1 - held/100); demand > room {
		wanted = max(wanted, 100*(1-room/demand))
	}
	r.issue(now, uint32(min(max(wanted, 0), maxReduction)))
	return now + reviewInterval
}

func (r *reporter) issue(now time.Duration, reduction uint32) {
	age := now - r.issued
	switch {
	case reduction != r.report.Reduction || reduction > 0 && age >= reportValidity/2:
		r.report = doic.Report{Sequence: doic.NextSequence(r.report.Sequence, time.Now()), Reduction: reduction}
		r.issued = now
		if reduction > 0 {
			r.report.Validity = reportValidity
		}
	case reduction == 0 && age > reportValidity:
		r.report = doic.Report{} // every copy has expired
	}
}

func (r *reporter) appendAVPs(dst []byte, toDOIC bool) []byte {
	if toDOIC {
		dst = doic.Features{Vector: doic.FeatureLoss}.Append(dst, nil)
		if r.report.Sequence != 0 {
			dst = r.report.Append(dst)
		}
	}
	return doic.Load{Value: r.load, SourceID: r.identity}.Append(dst)
}
