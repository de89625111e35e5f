package doic

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func at(seconds float64) time.Time { return start.Add(time.Duration(seconds * float64(time.Second))) }

func loss(sequence uint64, reduction uint32, validity time.Duration) *Report {
	return &Report{Sequence: sequence, Reduction: reduction, Validity: validity * time.Second}
}

func TestEntryTranscripts(t *testing.T) {
	type step struct {
		second  float64
		receive *Report
		percent float64 // abated afterwards
	}
	for name, steps := range map[string][]step{
		"a newer report replaces the older":       {{0, loss(1, 40, 30), 40}, {1, loss(2, 10, 30), 10}},
		"a stale report is ignored":               {{0, loss(5, 40, 30), 40}, {1, loss(4, 90, 30), 40}, {1, loss(4, 0, 0), 40}},
		"a repeat changes nothing":                {{0, loss(1, 40, 30), 40}, {1, loss(1, 90, 30), 40}},
		"validity counts from the first sight":    {{0, loss(1, 40, 10), 40}, {9, loss(1, 40, 10), 40}, {11, nil, 20}, {12, nil, 0}},
		"a renewal extends it":                    {{0, loss(1, 40, 10), 40}, {9, loss(2, 40, 10), 40}, {18.9, nil, 40}},
		"an end eases off by 20 points a second":  {{0, loss(1, 100, 30), 100}, {1, loss(2, 0, 0), 100}, {2, nil, 80}, {3.5, nil, 50}, {6, nil, 0}},
		"a second end does not start that again":  {{0, loss(1, 100, 30), 100}, {1, loss(2, 0, 0), 100}, {2, loss(3, 0, 0), 80}},
		"an end's own percentage does not count":  {{0, loss(1, 40, 30), 40}, {1, loss(2, 90, 0), 40}},
		"an end of nothing abates nothing":        {{0, loss(2, 90, 0), 0}, {1, loss(1, 90, 30), 0}},
		"a late answer cannot revive the report":  {{0, loss(1, 20, 30), 20}, {1, loss(2, 0, 0), 20}, {5.9, loss(1, 20, 30), 0}},
		"a restarted server may count from zero":  {{0, loss(900, 20, 1), 20}, {5.9, loss(0, 50, 30), 0}, {6, loss(0, 50, 30), 50}},
		"a new overload cuts the easing short":    {{0, loss(1, 80, 1), 80}, {2, loss(2, 10, 30), 10}},
		"the number may roll over, but only once": {{0, loss(math.MaxUint64-3, 40, 30), 40}, {1, loss(2, 60, 30), 60}, {2, loss(math.MaxUint64, 40, 30), 60}},
	} {
		var e Entry
		for _, s := range steps {
			if s.receive != nil {
				e.Receive(*s.receive, at(s.second))
			}
			if got := 100 * e.Share(at(s.second)); math.Abs(got-s.percent) > 1e-6 {
				t.Errorf("%s: at %v s, %v%% is abated; want %v%%", name, s.second, got, s.percent)
			}
		}
	}
}

func TestNewer(t *testing.T) {
	const top, band = math.MaxUint64, math.MaxUint64 / 100
	for _, c := range []struct {
		received, held uint64
		want           bool
	}{
		{2, 1, true}, {1, 1, false}, {1, 2, false},
		{0, top, true}, {band, top - band, true},
		{band + 1, top, false}, {0, top - band - 1, false},
		{top, 0, false}, {top / 2, 0, true},
	} {
		if got := Newer(c.received, c.held); got != c.want {
			t.Errorf("Newer(%d, %d) = %v", c.received, c.held, got)
		}
	}
}

func TestOfTwoNumbersExactlyOneIsNewer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := rapid.Uint64().Draw(t, "a"), rapid.Uint64().Draw(t, "b")
		if (Newer(a, b) != Newer(b, a)) != (a != b) {
			t.Fatalf("Newer gives %v one way and %v the other", Newer(a, b), Newer(b, a))
		}
	})
}

func TestNextSequenceSurvivesLosingTheClockOrTheMark(t *testing.T) {
	first := NextSequence(0, start)
	for name, next := range map[string]uint64{
		"same instant":       NextSequence(first, start),
		"clock stepped back": NextSequence(first, at(-3600)),
		"clock before 1970":  NextSequence(first, time.Unix(-1, 0)),
		"mark lost":          NextSequence(0, at(0.001)),
	} {
		if !Newer(next, first) || next > 1<<53 {
			t.Errorf("%s: %d follows %d", name, next, first)
		}
	}
}
