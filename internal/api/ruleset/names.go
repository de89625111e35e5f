package ruleset

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/capture/packet"
)

// The values that have names.
type (
	action    congestion.Action
	direction congestion.Direction
	ecn       congestion.ECN
	fragment  congestion.Fragment
	protocol  uint8
	dscp      uint8
	tcpFlag   uint8 // the number of its bit
)

var (
	actionNames    = fromZero[action]("drop shape mark permit")
	directionNames = fromZero[direction]("in out both")
	ecnNames       = fromZero[ecn]("not-ect ect1 ect0 ce")
	fragmentNames  = fromZero[fragment]("df mf")
	tcpFlagNames   = fromZero[tcpFlag]("fin syn rst psh ack urg ece cwr ae")

	protocolNames = names[protocol]{
		{"tcp", packet.TCP}, {"udp", packet.UDP}, {"sctp", packet.SCTP}, {"icmp", packet.ICMP}, {"icmpv6", packet.ICMPv6},
		{"dccp", packet.DCCP}, {"udplite", packet.UDPLite}, {"gre", 47}, {"esp", 50}, {"ah", 51},
	}
	dscpNames = names[dscp]{
		{"cs0", 0}, {"cs1", 8}, {"cs2", 16}, {"cs3", 24}, {"cs4", 32}, {"cs5", 40}, {"cs6", 48}, {"cs7", 56},
		{"af11", 10}, {"af12", 12}, {"af13", 14}, {"af21", 18}, {"af22", 20}, {"af23", 22},
		{"af31", 26}, {"af32", 28}, {"af33", 30}, {"af41", 34}, {"af42", 36}, {"af43", 38},
		{"ef", 46}, {"le", 1},
	}
)

func (v *action) UnmarshalText(b []byte) error    { return actionNames.read(v, b, 0) }
func (v *direction) UnmarshalText(b []byte) error { return directionNames.read(v, b, 0) }
func (v *ecn) UnmarshalText(b []byte) error       { return ecnNames.read(v, b, 0) }
func (v *fragment) UnmarshalText(b []byte) error  { return fragmentNames.read(v, b, 0) }
func (v *tcpFlag) UnmarshalText(b []byte) error   { return tcpFlagNames.read(v, b, 0) }
func (v *protocol) UnmarshalText(b []byte) error  { return protocolNames.read(v, b, math.MaxUint8) }
func (v *dscp) UnmarshalText(b []byte) error      { return dscpNames.read(v, b, 63) }

func (v action) MarshalText() ([]byte, error)    { return actionNames.write(v), nil }
func (v direction) MarshalText() ([]byte, error) { return directionNames.write(v), nil }
func (v ecn) MarshalText() ([]byte, error)       { return ecnNames.write(v), nil }
func (v fragment) MarshalText() ([]byte, error)  { return fragmentNames.write(v), nil }
func (v tcpFlag) MarshalText() ([]byte, error)   { return tcpFlagNames.write(v), nil }
func (v protocol) MarshalText() ([]byte, error)  { return protocolNames.write(v), nil }
func (v dscp) MarshalText() ([]byte, error)      { return dscpNames.write(v), nil }

func (v action) String() string { return string(actionNames.write(v)) }

type (
	names[T ~uint8 | ~uint32] []named[T]
	named[T ~uint8 | ~uint32] struct {
		name  string
		value T
	}
)

func fromZero[T ~uint8 | ~uint32](words string) (list names[T]) {
	for i, word := range strings.Fields(words) {
		list = append(list, named[T]{word, T(i)})
	}
	return list
}

// punctuation is left out when names are compared, so that ECT(0) is ect0.
var punctuation = strings.NewReplacer("-", "", "_", "", "(", "", ")", "")

// read takes a name, or a number up to largest unless that is 0.
func (list names[T]) read(v *T, text []byte, largest uint64) error {
	word := punctuation.Replace(strings.TrimSpace(string(text)))
	for _, n := range list {
		if strings.EqualFold(word, punctuation.Replace(n.name)) {
			*v = n.value
			return nil
		}
	}
	choices := strings.Join(convert(list, func(n named[T]) string { return n.name }), ", ")
	if largest == 0 {
		return fmt.Errorf("%.60q is not one of %s", text, choices)
	}
	n, err := parseNumber(string(text))
	if err != nil || n > largest {
		return fmt.Errorf("%.60q is neither a number from 0 to %d nor one of %s", text, largest, choices)
	}
	*v = T(n)
	return nil
}

// parseNumber reads decimal, even after a zero, or hexadecimal after 0x.
func parseNumber(s string) (uint64, error) {
	s = strings.ToLower(strings.TrimSpace(s))
	if digits, ok := strings.CutPrefix(s, "0x"); ok {
		return strconv.ParseUint(digits, 16, 64)
	}
	return strconv.ParseUint(s, 10, 64)
}

func (list names[T]) write(v T) []byte {
	for _, n := range list {
		if n.value == v {
			return []byte(n.name)
		}
	}
	return strconv.AppendUint(nil, uint64(v), 10)
}
