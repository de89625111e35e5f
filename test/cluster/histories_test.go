package cluster

import (
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// expectVerdict wants no error for a history whose name starts with "good".
func expectVerdict(t *testing.T, name string, err error) {
	t.Helper()
	if (err == nil) != strings.HasPrefix(name, "good") {
		t.Errorf("%s: %v", name, err)
	}
}

func TestCheckLinearizable(t *testing.T) {
	op := func(v verb, value string, began, ended time.Duration) operation {
		return operation{verb: v, value: value, found: value != "", began: began, ended: ended}
	}
	a, b := op(verbSet, "a", 1, 2), op(verbSet, "b", 3, 4)
	for name, history := range map[string][]operation{
		"good":                      {a, b, op(verbRead, "b", 5, 6), op(verbEnd, "b", 7, 8), op(verbRead, "", 9, 10)},
		"good overlap":              {a, op(verbSet, "b", 3, 9), op(verbRead, "a", 4, 5), op(verbRead, "b", 6, 7)},
		"good restore":              {a, b, op(verbRestore, "a", 5, 6), op(verbRead, "a", 7, 8)},
		"good late end":             {op(verbEnd, "", 0, never), a, op(verbRead, "a", 3, 4), op(verbRead, "", 5, 6)},
		"a lost write":              {a, op(verbRead, "", 3, 4)},
		"a stale read":              {a, b, op(verbRead, "a", 5, 6)},
		"a retry applied twice":     {op(verbSet, "a", 1, 9), op(verbRead, "a", 2, 3), op(verbSet, "b", 4, 5), op(verbRead, "a", 10, 11)},
		"an end that finds nothing": {a, op(verbEnd, "", 3, 4)},
		"a read from nowhere":       {op(verbRead, "a", 1, 2)},
		"a restore unnoticed":       {a, b, op(verbRestore, "a", 5, 6), op(verbRead, "b", 7, 8)},
	} {
		expectVerdict(t, name, checkLinearizable(history))
	}
}

// saw returns an answer, at a second of the run, with a report that is valid for 10 s.
func saw(bridge string, second time.Duration, sequence uint64, reduction uint32) exchange {
	return exchange{bridge, 1, second * time.Second, wire.ResultSuccess, rig.Report{Sequence: sequence, Validity: 10, Amount: reduction}}
}

func sawNone(second time.Duration) exchange {
	return exchange{bridge: "a", application: 1, at: second * time.Second, result: wire.ResultSuccess}
}

func TestCheckSequences(t *testing.T) {
	for name, history := range map[string][]exchange{
		"good with a slower bridge": {saw("a", 0, 2, 50), saw("b", 1, 1, 40), saw("b", 2, 2, 50)},
		"a fall":                    {saw("a", 0, 2, 40), saw("a", 1, 1, 40)},
		"a fall after a gap":        {saw("a", 0, 2, 40), sawNone(1), saw("a", 2, 1, 40)},
		"two contents":              {saw("a", 0, 1, 40), saw("a", 1, 1, 50)},
		"bridges that differ":       {saw("a", 0, 1, 40), saw("b", 1, 1, 50)},
	} {
		expectVerdict(t, name, checkSequences(history))
	}
}

func TestCheckNoLapse(t *testing.T) {
	ended := saw("a", 1, 2, 0)
	ended.report.Validity = 0
	for name, history := range map[string][]exchange{
		"good":                      {saw("a", 0, 1, 40), saw("a", 9, 2, 40), saw("a", 18, 2, 40)},
		"good while excused":        {saw("a", 99, 1, 40), sawNone(111), saw("a", 119, 2, 40), saw("a", 121, 2, 40)},
		"one number for too long":   {saw("a", 0, 1, 40), saw("a", 9, 1, 40), saw("a", 11, 1, 40)},
		"a late renewal":            {saw("a", 0, 1, 40), saw("a", 11, 2, 40)},
		"renewed at the other only": {saw("a", 0, 1, 40), saw("b", 9, 2, 40), saw("a", 11, 1, 40)},
		"missing from an answer":    {saw("a", 0, 1, 40), sawNone(1)},
		"ended":                     {saw("a", 0, 1, 40), ended},
		"still gone after":          {saw("a", 99, 1, 40), saw("a", 121, 1, 40)},
	} {
		_, err := checkNoLapse(history, map[uint32]time.Duration{1: 10 * time.Second}, []period{{100 * time.Second, 120 * time.Second}})
		expectVerdict(t, name, err)
	}
}

func TestCheckServed(t *testing.T) {
	for name, result := range map[string]uint32{"good": wire.ResultSuccess, "lost": 0, "refused": wire.ResultUnableToComply} {
		expectVerdict(t, name, checkServed([]exchange{sawNone(0), {result: result}}))
	}
}
