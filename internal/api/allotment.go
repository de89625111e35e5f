package api

import (
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// Rescale returns what a part of the rate from becomes when that rate changes to
// another. Parts keep their proportions until the controller divides the new rate,
// since each node would otherwise use all of it. from must not be 0.
func Rescale(part float64, from, to uint32) float64 {
	// Multiplying first keeps a part that is the whole rate free of rounding errors.
	return part * float64(to) / float64(from)
}

// RescaleAllotments returns a copy of the allotments, each changed as by Rescale.
func RescaleAllotments(allotments []*ocsv1.Allotment, from, to uint32) []*ocsv1.Allotment {
	var rescaled []*ocsv1.Allotment
	for _, a := range allotments {
		rescaled = append(rescaled, &ocsv1.Allotment{Node: a.GetNode(), Rate: Rescale(a.GetRate(), from, to), Level: Rescale(a.GetLevel(), from, to)})
	}
	return rescaled
}
