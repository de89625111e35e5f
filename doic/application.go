package doic

import (
	"fmt"
	"strconv"
	"strings"
)

// An Application is a Diameter Application-Id.
type Application uint32

// The applications that ParseApplication knows by name.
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

var applicationNames = [...]struct {
	id   Application
	name string
}{
	{S6a, "s6a"}, {Gx, "gx"}, {Gy, "gy"}, {Rx, "rx"}, {Cx, "cx"}, {Sh, "sh"},
	{SWx, "swx"}, {S6b, "s6b"}, {S13, "s13"}, {Sy, "sy"}, {Rf, "rf"},
}

// ParseApplication reads a decimal Application-Id or a usual name such as s6a,
// in any letter case.
func ParseApplication(s string) (Application, error) {
	if id, err := strconv.ParseUint(s, 10, 32); err == nil {
		return Application(id), nil
	}
	names := make([]string, len(applicationNames))
	for i, known := range applicationNames {
		if strings.EqualFold(s, known.name) {
			return known.id, nil
		}
		names[i] = known.name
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
