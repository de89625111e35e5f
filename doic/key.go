package doic

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// A ReportType says what a report concerns. Its values are those of OC-Report-Type.
type ReportType uint32

// The report types of RFC 7683 section 7.6 and RFC 8581 section 7.2.1.
const (
	Host ReportType = iota
	Realm
	Peer
)

var reportTypeNames = [...]string{Host: "host", Realm: "realm", Peer: "peer"}

// ParseReportType reads host, realm or peer, in any letter case.
func ParseReportType(s string) (ReportType, error) {
	for t, name := range reportTypeNames {
		if strings.EqualFold(s, name) {
			return ReportType(t), nil
		}
	}
	return 0, fmt.Errorf("unknown report type %q: use host, realm or peer", s)
}

func (t ReportType) String() string {
	if t > Peer {
		return "type " + strconv.FormatUint(uint64(t), 10)
	}
	return reportTypeNames[t]
}

// A Key identifies a report. Keys compare with == if Name is canonical.
type Key struct {
	Type        ReportType
	Application Application
	Name        string
}

// String returns a text such as "host hss1.example.net (s6a)".
func (k Key) String() string { return string(k.Append(nil)) }

// Append appends what String returns.
func (k Key) Append(dst []byte) []byte {
	dst = append(append(dst, k.Type.String()...), ' ')
	dst = append(append(dst, k.Name...), " ("...)
	return append(k.Application.append(dst), ')')
}

const (
	maxNameLength  = 255
	maxLabelLength = 63
)

// ParseName checks that s is a DiameterIdentity, and returns its canonical
// form. Underscores are accepted, because live networks use them.
func ParseName(s string) (string, error) {
	name := CanonicalName(s)
	switch {
	case name == "":
		return "", errors.New("the name is empty")
	case len(name) > maxNameLength:
		return "", fmt.Errorf("the name is longer than %d bytes", maxNameLength)
	}
	for label := range strings.SplitSeq(name, ".") {
		if label == "" || len(label) > maxLabelLength {
			return "", fmt.Errorf("%q is not a host or realm name: each part between dots must have 1 to %d characters", s, maxLabelLength)
		}
		for _, c := range label {
			if !isNameCharacter(c) {
				return "", fmt.Errorf("%q is not a host or realm name: it contains %q", s, c)
			}
		}
	}
	return name, nil
}

func isNameCharacter(c rune) bool {
	return 'a' <= c && c <= 'z' || '0' <= c && c <= '9' || c == '-' || c == '_'
}

// CanonicalName returns name in lower case and without a trailing dot. Only
// ASCII letters fold, as in the DNS.
func CanonicalName(name string) string {
	if isCanonical(name) {
		return name
	}
	return string(wire.AppendCanonicalName(make([]byte, 0, 64), []byte(name)))
}

func isCanonical(name string) bool {
	for i := range len(name) {
		if lower(name[i]) != name[i] {
			return false
		}
	}
	return !strings.HasSuffix(name, ".")
}

// SameName reports whether two names have the same canonical form.
func SameName[A, B ~string | ~[]byte](a A, b B) bool {
	a = trimDot(a)
	b = trimDot(b)
	if len(a) != len(b) {
		return false
	}
	if string(a) == string(b) {
		return true
	}
	for i := range len(a) {
		if lower(a[i]) != lower(b[i]) {
			return false
		}
	}
	return true
}

func trimDot[T ~string | ~[]byte](name T) T {
	if n := len(name); n > 0 && name[n-1] == '.' {
		return name[:n-1]
	}
	return name
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
