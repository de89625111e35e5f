package fleet

import (
	"cmp"
	"slices"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxKinds bounds a tally, in which a server chooses the result codes.
	maxKinds = 64
	// maxResults is how many of a host's result codes are listed.
	maxResults = 8
)

// An outcome is a cause of failure, or else a result code.
type outcome struct {
	failure                ocsv1.Failure
	code                   uint32
	unrouted, experimental bool
}

func outcomeOf(o *ocsv1.Outcome) outcome {
	if o.GetFailure() != ocsv1.Failure_FAILURE_UNSPECIFIED {
		return outcome{failure: o.GetFailure(), unrouted: o.GetUnrouted()}
	}
	return outcome{code: o.GetResultCode(), experimental: o.GetExperimental()}
}

// counts returns what n such outcomes add to the counts of their flow.
func (o outcome) counts(n float64) counts {
	switch {
	case o.unrouted:
		return counts{offered: n, failed: n, unrouted: n}
	case o.failure != ocsv1.Failure_FAILURE_UNSPECIFIED:
		return counts{failed: n}
	case o == outcome{code: wire.ResultUnableToComply}:
		return counts{declined: n}
	}
	return counts{}
}

// A tally counts outcomes. It is nil while all goes well.
type tally map[outcome]float64

func (t tally) plus(o outcome, n float64) tally {
	if t == nil {
		t = tally{}
	}
	if _, known := t[o]; known || len(t) < maxKinds {
		t[o] += n
	}
	return t
}

// failures lists the causes, the most frequent first.
func (t tally) failures() []*ocsv1.FailureCount {
	var list []*ocsv1.FailureCount
	for o, n := range t {
		if o.failure != ocsv1.Failure_FAILURE_UNSPECIFIED && n > 0 {
			list = addFailure(list, o.failure, n)
		}
	}
	return list
}

// addFailure keeps the most frequent cause first.
func addFailure(list []*ocsv1.FailureCount, failure ocsv1.Failure, n float64) []*ocsv1.FailureCount {
	if i := slices.IndexFunc(list, func(c *ocsv1.FailureCount) bool { return c.GetFailure() == failure }); i >= 0 {
		list[i].Requests += n
	} else if len(list) < maxKinds {
		list = append(list, &ocsv1.FailureCount{Failure: failure, Requests: n})
	}
	slices.SortFunc(list, func(a, b *ocsv1.FailureCount) int {
		return cmp.Or(cmp.Compare(b.GetRequests(), a.GetRequests()), cmp.Compare(a.GetFailure(), b.GetFailure()))
	})
	return list
}

// results lists the most frequent result codes.
func (t tally) results() []*ocsv1.ResultCount {
	var list []*ocsv1.ResultCount
	for o, n := range t {
		if o.code != 0 && n > 0 {
			list = append(list, &ocsv1.ResultCount{Code: o.code, Experimental: o.experimental, Answers: n})
		}
	}
	slices.SortFunc(list, func(a, b *ocsv1.ResultCount) int {
		return cmp.Or(cmp.Compare(b.GetAnswers(), a.GetAnswers()), cmp.Compare(a.GetCode(), b.GetCode()))
	})
	return list[:min(len(list), maxResults)]
}
