package reports

import (
	"math"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// rescaled keeps the proportions of a division when its total changes, until the
// controller divides it anew.
func rescaled(d *ocsv1.Division, from, to *wrapperspb.UInt32Value) *ocsv1.Division {
	switch {
	case d == nil || from == nil || to == nil:
		return nil
	case from.GetValue() == to.GetValue():
		return d
	case from.GetValue() == 0 || to.GetValue() == 0:
		return nil
	}
	rescale := func(part uint32) float64 { return api.Rescale(float64(part), from.GetValue(), to.GetValue()) }
	rescaleReduction := func(reduction uint32) uint32 {
		return ReductionFor(rescale(doic.MaxReduction-reduction), doic.MaxReduction)
	}
	d.Nodes = api.RescaleAllotments(d.GetNodes(), from.GetValue(), to.GetValue())
	d.NewcomerRate = WholeRate(rescale(d.GetNewcomerRate()))
	for _, s := range d.GetShares() {
		s.Allotments = api.RescaleAllotments(s.GetAllotments(), from.GetValue(), to.GetValue())
		s.Rate = WholeRate(rescale(s.GetRate()))
		s.Reduction = rescaleReduction(s.GetReduction())
	}
	for _, g := range d.GetGroups() {
		g.Reduction = rescaleReduction(g.GetReduction())
	}
	return d
}

// WholeRate rounds a rate to whole requests a second. It never returns 0: a client that
// sends nothing gets no answers, and only an answer can raise its rate again.
func WholeRate(rate float64) uint32 { return uint32(min(max(1, math.Round(rate)), math.MaxUint32)) }

// ReductionFor returns the percentage that brings demand down to rate. It rounds
// down, and stays below 100, since the node can trim an excess but cannot make up
// a shortfall.
func ReductionFor(rate, demand float64) uint32 {
	if demand <= rate {
		return 0
	}
	const roundingError = 1e-9 // Without it, an exact 20% might round down to 19.
	return uint32(min(doic.MaxReduction-1, doic.MaxReduction*(1-rate/demand)+roundingError))
}
