package cluster

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/ocsd-project/ocsd/internal/diameter/wire"
	"github.com/ocsd-project/ocsd/test/rig"
)

// Times count from the start of the run. Every key is the one server's, so the
// application tells them apart.
const never = time.Duration(math.MaxInt64)

type verb string

const (
	verbSet     verb = "set"
	verbEnd     verb = "end"
	verbRead    verb = "read"
	verbRestore verb = "restore"
)

// An operation is an operator's call with all its retries.
type operation struct {
	verb        verb
	application uint32
	// value is what was set, read or restored. Empty: no report.
	value string
	// found says whether an end had something to end.
	found bool
	// ended is never if the call may still take effect.
	began, ended time.Duration
}

// register is what one key should behave like.
var register = porcupine.Model{
	Init: func() any { return "" },
	Step: func(state, input, _ any) (bool, any) {
		switch op := input.(operation); op.verb {
		case verbRead:
			return state == op.value, state
		case verbEnd:
			return op.ended == never || op.found == (state != ""), ""
		default:
			return true, op.value
		}
	},
}

// checkLinearizable is promise 1. A lost write shows as a read that no order explains.
func checkLinearizable(history []operation) error {
	byKey := map[uint32][]porcupine.Operation{}
	for _, op := range history {
		byKey[op.application] = append(byKey[op.application], porcupine.Operation{Input: op, Call: int64(op.began), Return: int64(op.ended)})
	}
	for application, operations := range byKey {
		result, info := porcupine.CheckOperationsVerbose(register, operations, 2*rig.Patience)
		if result == porcupine.Ok {
			continue
		}
		longest := slices.MaxFunc(append(info.PartialLinearizationsOperations()[0], nil), func(a, b []porcupine.Operation) int { return len(a) - len(b) })
		return fmt.Errorf("the history of application %d is %s; it can be ordered up to %+v", application, result, longest[max(0, len(longest)-3):])
	}
	return nil
}

// An exchange is one Diameter request of a DOIC client, and what came of it.
type exchange struct {
	bridge      string
	application uint32
	// at is when the answer came. Without one, result is 0.
	at     time.Duration
	result uint32
	// report is zero if the answer had none.
	report rig.Report
}

// A viewpoint is one key as the client of one bridge sees it.
type viewpoint struct {
	bridge      string
	application uint32
}

// checkSequences is promise 2. The exchanges are in the order of their answers.
func checkSequences(exchanges []exchange) error {
	type number struct {
		application uint32
		sequence    uint64
	}
	latest, first := map[viewpoint]exchange{}, map[number]exchange{}
	for _, e := range exchanges {
		if e.report == (rig.Report{}) {
			continue
		}
		v, n := viewpoint{e.bridge, e.application}, number{e.application, e.report.Sequence}
		if e.report.Sequence < latest[v].report.Sequence {
			return fmt.Errorf("a number fell: %+v follows %+v", e, latest[v])
		}
		if earlier, seen := first[n]; seen && earlier.report != e.report {
			return fmt.Errorf("one number has two contents: %+v and %+v", earlier, e)
		}
		latest[v], first[n] = e, e
	}
	return nil
}

// A period is a time in which more was down than promise 3 allows.
type period struct{ from, to time.Duration }

// checkNoLapse is promise 3, for the applications whose reports last. A client
// counts validity from its first sight of a number (RFC 7683 section 5.2.1.3).
// It returns the least time that a copy had left.
func checkNoLapse(exchanges []exchange, lasting map[uint32]time.Duration, excused []period) (margin time.Duration, err error) {
	type copyHeld struct {
		sequence uint64
		expires  time.Duration
	}
	margin, copies := never, map[viewpoint]copyHeld{}
	for _, e := range exchanges {
		if lasting[e.application] == 0 || e.result == 0 {
			continue
		}
		v := viewpoint{e.bridge, e.application}
		held, known := copies[v]
		if !slices.ContainsFunc(excused, func(p period) bool { return p.from <= e.at && e.at <= p.to }) {
			if e.report.Validity == 0 {
				return 0, fmt.Errorf("a lasting report is missing or ended in %+v", e)
			}
			if known {
				if margin = min(margin, held.expires-e.at); margin < 0 {
					return 0, fmt.Errorf("the client's copy had expired at %s, before %+v", held.expires, e)
				}
			}
		}
		if e.report.Sequence > held.sequence {
			copies[v] = copyHeld{e.report.Sequence, e.at + time.Duration(e.report.Validity)*time.Second}
		}
	}
	return margin, nil
}

// checkServed is promise 4.
func checkServed(exchanges []exchange) error {
	failed := map[uint32]int{}
	for _, e := range exchanges {
		failed[e.result]++
	}
	maps.DeleteFunc(failed, func(result uint32, _ int) bool { return result == wire.ResultSuccess })
	if len(failed) > 0 {
		return fmt.Errorf("of %d requests these failed, by result (0: no answer): %v", len(exchanges), failed)
	}
	return nil
}
