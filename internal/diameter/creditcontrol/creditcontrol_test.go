package creditcontrol

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

func message(flags byte, command uint32, avps ...[]byte) wire.Message {
	return append(wire.AppendHeader(nil, flags, command, 4, 1, 1), slices.Concat(avps...)...)
}

func group(code uint32, members ...[]byte) []byte {
	return wire.AppendData(nil, code, 0, slices.Concat(members...))
}

func number(code, v uint32) []byte { return wire.AppendUint32(nil, code, 0, v) }

func counted(flows, packets uint64) []byte {
	return wire.AppendUint64(wire.AppendUint64(nil, 630, 0, flows), 631, 0, packets)
}

func rule(id string, members ...[]byte) []byte {
	return group(509, append(members, group(511, group(512, []byte(id))))...)
}

// of3GPP returns an AVP of vendor 10415 with the size of an Unsigned64.
func of3GPP(code uint32) []byte {
	return wire.AppendData(nil, code, wire.FlagVendor, []byte{0, 0, 0x28, 0xaf, 11: 9})
}

func TestTakesRules(t *testing.T) {
	success, initial := number(268, 2001), number(416, 1)
	for name, c := range map[string]struct {
		answer wire.Message
		want   bool
	}{
		"initial":         {message(0, 272, success, initial), true},
		"limited success": {message(0, 272, number(268, 2002), initial), true},
		"vendor's 508":    {message(0, 272, success, initial, of3GPP(508)), true},
		"own rules":       {message(0, 272, success, initial, group(508, rule("a"))), false},
		"update":          {message(0, 272, success, number(416, 2)), false},
		"failure":         {message(0, 272, number(268, 4012), initial), false},
		"nested success":  {message(0, 272, group(456, success), initial), false},
		"error bit":       {message(wire.FlagError, 272, success, initial), false},
		"other command":   {message(0, 258, success, initial), false},
	} {
		if TakesRules(c.answer) != c.want {
			t.Errorf("%s: want %v", name, c.want)
		}
	}
}

func TestCounts(t *testing.T) {
	for name, c := range map[string]struct {
		avps [][]byte
		want string
	}{
		"no rule":        {[][]byte{counted(2, 30)}, ":2/30 "},
		"one rule":       {[][]byte{counted(2, 30), group(508, rule("a"))}, "a:2/30 "},
		"two rules":      {[][]byte{counted(2, 30), group(508, rule("a"), rule("b"))}, ":2/30 "},
		"by rule":        {[][]byte{group(508, rule("a", counted(1, 5)), rule("b", counted(2, 6)))}, "a:1/5 b:2/6 "},
		"rule and total": {[][]byte{counted(1, 8), group(508, rule("a", counted(1, 5)), rule("b"))}, "a:1/5 :0/3 "},
		"used units":     {[][]byte{group(446, counted(1, 1)), group(456, group(446, counted(2, 2)))}, ":3/3 "},
		"said twice":     {[][]byte{counted(2, 30), group(446, counted(2, 30))}, ":2/30 "},
		"no wrap":        {[][]byte{group(446, counted(math.MaxUint64, 1)), group(446, counted(2, 1))}, ":18446744073709551615/2 "},
		"requested":      {[][]byte{group(437, counted(1, 1))}, ""},
		"3GPP's":         {[][]byte{of3GPP(628), of3GPP(629), of3GPP(630), of3GPP(631)}, ""},
		"wrong size":     {[][]byte{number(630, 1)}, ""},
	} {
		got := ""
		Counts(message(wire.FlagRequest, 272, c.avps...), func(rule []byte, flows, packets uint64) {
			got += fmt.Sprintf("%s:%d/%d ", rule, flows, packets)
		})
		if got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestNoAllocation(t *testing.T) {
	resources := group(508, rule("a", counted(1, 5)), group(509), rule("b"))
	request, answer := message(wire.FlagRequest, 272, counted(2, 30), resources), message(0, 272, number(268, 2001), number(416, 1))
	var sum uint64
	allocations := testing.AllocsPerRun(1, func() {
		sum = 0
		Counts(request, func(_ []byte, _, packets uint64) { sum += packets })
		TakesRules(answer)
	})
	if allocations != 0 || sum != 30 {
		t.Errorf("%v allocations, %d packets", allocations, sum)
	}
	if ids := fmt.Sprintf("%s", slices.Collect(RuleIDs(resources))); ids != "[a b]" {
		t.Errorf("rules %s", ids)
	}
}

func FuzzCounts(f *testing.F) {
	f.Add(slices.Concat(counted(2, 30), group(508, rule("a", counted(1, 5))), group(456, group(446))))
	f.Fuzz(func(t *testing.T, body []byte) {
		TakesRules(message(0, 272, body))
		Counts(message(wire.FlagRequest, 272, body), func(_ []byte, flows, packets uint64) {
			if flows == 0 && packets == 0 {
				t.Fatal("an empty count")
			}
		})
	})
}
