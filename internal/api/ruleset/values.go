package ruleset

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/congestion"
)

// addresses is one address, a range, a prefix, or the terminal's own address.
type addresses struct {
	start, end netip.Addr
	mask       netip.Prefix
	assigned   bool
}

const assignedWord = "assigned"

func oneAddress(a netip.Addr) addresses { return addresses{start: a, end: a} }

// addressRange closes an open range on its other end, since a file has none.
func addressRange(r congestion.AddressRange) addresses {
	return addresses{start: cmp.Or(r.Start, r.End), end: cmp.Or(r.End, r.Start)}
}

func addressMask(m congestion.AddressMask) addresses {
	return addresses{mask: netip.PrefixFrom(m.Address, int(m.Width))}
}

func (a *addresses) UnmarshalText(text []byte) error {
	var err error
	switch s := strings.TrimSpace(string(text)); {
	case strings.EqualFold(s, assignedWord):
		a.assigned = true
	case strings.Contains(s, "/"):
		a.mask, err = netip.ParsePrefix(s)
	default:
		a.start, a.end, err = parseRange(s, netip.ParseAddr)
	}
	if err != nil || a.start.Zone() != "" || a.end.Zone() != "" {
		return fmt.Errorf("%.60q is not an address, a prefix such as 192.0.2.0/24, a range such as 192.0.2.1-192.0.2.9, or %q", text, assignedWord)
	}
	if a.start.Is4() != a.end.Is4() || a.end.Less(a.start) {
		return fmt.Errorf("%q must go from a lower address to a higher one of the same family", text)
	}
	return nil
}

func (a addresses) MarshalText() ([]byte, error) {
	switch {
	case a.assigned:
		return []byte(assignedWord), nil
	case a.mask.IsValid():
		return a.mask.MarshalText()
	}
	return formatRange(a.start, a.end), nil
}

// ports is one port or a range.
type ports struct{ start, end uint16 }

func onePort(p uint16) ports                 { return ports{p, p} }
func portRange(r congestion.PortRange) ports { return ports{r.Start, r.End} }

func (p *ports) UnmarshalText(text []byte) error {
	start, end, err := parseRange(string(text), parseNumber)
	switch {
	case err != nil || max(start, end) > math.MaxUint16:
		return fmt.Errorf("%.60q is not a port from 0 to 65535, or a range such as 5000-5100", text)
	case start > end:
		return fmt.Errorf("the range %q starts above its end", text)
	}
	*p = ports{uint16(start), uint16(end)}
	return nil
}

func (p ports) MarshalText() ([]byte, error) { return formatRange(p.start, p.end), nil }

// MarshalYAML spares a lone port the quotes that text would get.
func (p ports) MarshalYAML() (any, error) {
	if p.start == p.end {
		return p.start, nil
	}
	return string(formatRange(p.start, p.end)), nil
}

func parseRange[T any](s string, parse func(string) (T, error)) (start, end T, err error) {
	first, last, isRange := strings.Cut(s, "-")
	start, err = parse(strings.TrimSpace(first))
	if err != nil || !isRange {
		return start, start, err
	}
	end, err = parse(strings.TrimSpace(last))
	return start, end, err
}

func formatRange[T comparable](start, end T) []byte {
	if start == end {
		return fmt.Append(nil, start)
	}
	return fmt.Appendf(nil, "%v-%v", start, end)
}

// A rate is in bytes a second, as on the wire. A file may give it in bits.
type rate float32

// The b of bps must be small: MBps means bytes to some and bits to others.
var rateText = regexp.MustCompile(`^\s*([0-9][0-9.eE+_-]*)\s*(?:([kKmMgG]?)((?i:bit(?:/s)?)|bps))?\s*$`)

func (r *rate) UnmarshalText(text []byte) error {
	invalid := fmt.Errorf("%.60q is not a rate above 0, in bytes a second or such as 500kbit/s or 2Mbit/s", text)
	parts := rateText.FindStringSubmatch(string(text))
	if parts == nil {
		return invalid
	}
	n, err := strconv.ParseFloat(strings.ReplaceAll(parts[1], "_", ""), 64)
	if parts[3] != "" {
		n *= map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[strings.ToLower(parts[2])] / 8
	}
	*r = rate(n)
	if err != nil || *r == 0 || math.IsInf(float64(*r), 0) {
		return invalid
	}
	return nil
}

// hexBytes may be spread over lines.
type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	if *h, err = hex.DecodeString(strings.Join(strings.Fields(string(text)), "")); err != nil {
		return errors.New("not bytes in hexadecimal")
	}
	return nil
}

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }
