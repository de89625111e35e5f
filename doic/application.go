package doic

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// An Application is a Diameter Application-Id.
type Application uint32

// The applications that have rules of their own, or are in common use.
const (
	Rf  Application = 3
	Gy  Application = 4
	Cx  Application = 16777216
	Sh  Application = 16777217
	Rx  Application = 16777236
	Gx  Application = 16777238
	S6a Application = 16777251
	S13 Application = 16777252
	SWm Application = 16777264
	SWx Application = 16777265
	S6b Application = 16777272
	Sy  Application = 16777302
)

type applicationName struct {
	id   Application
	name string
}

var applicationNames = [...]applicationName{
	{S6a, "s6a"}, {Gx, "gx"}, {Gy, "gy"}, {Rx, "rx"}, {Cx, "cx"}, {Sh, "sh"},
	{SWx, "swx"}, {S6b, "s6b"}, {S13, "s13"}, {Sy, "sy"}, {Rf, "rf"},
}

// inputNames are read but not written. These applications show as numbers in metric
// labels and JSON, on which dashboards and scripts depend.
var inputNames = [...]applicationName{
	{16777312, "s6c"}, {S6a, "s6d"}, {16777267, "s9"}, {16777255, "slg"},
	{16777291, "slh"}, {16777313, "sgd"}, {16777250, "sta"}, {SWm, "swm"},
}

// KnownApplications lists those that ParseApplication knows by name, in ascending order.
func KnownApplications() []Application {
	var ids []Application
	for _, known := range slices.Concat(applicationNames[:], inputNames[:]) {
		ids = append(ids, known.id)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// ParseApplication reads a decimal Application-Id or a usual name such as s6a,
// in any letter case.
func ParseApplication(s string) (Application, error) {
	if id, err := strconv.ParseUint(s, 10, 32); err == nil {
		return Application(id), nil
	}
	var names []string
	for _, known := range slices.Concat(applicationNames[:], inputNames[:]) {
		if strings.EqualFold(s, known.name) {
			return known.id, nil
		}
		names = append(names, known.name)
	}
	return 0, fmt.Errorf("unknown application %q: use a number or one of %s", s, strings.Join(names, ", "))
}

// String returns the usual name, or else the number.
func (a Application) String() string { return string(a.append(nil)) }

func (a Application) append(dst []byte) []byte {
	for _, known := range applicationNames {
		if known.id == a {
			return append(dst, known.name...)
		}
	}
	return strconv.AppendUint(dst, uint64(a), 10)
}
