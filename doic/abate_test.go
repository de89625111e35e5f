package doic

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func TestReductionsOverlap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, q := rapid.Float64Range(0, 1).Draw(t, "earlier"), rapid.Float64Range(0, 1).Draw(t, "share")
		if total := p + (1-p)*Residual(p, q); math.Abs(total-max(p, q)) > 1e-9 {
			t.Fatalf("%v is abated in all", total)
		}
	})
}

func TestLossIsExactWhateverTheMix(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const requests = 20000
		share := float64(rapid.IntRange(0, 100).Draw(t, "percent")) / 100
		mix := rapid.SliceOfN(rapid.Uint8Max(15), 1, 6).Draw(t, "priorities")
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		var l Loss
		var abated float64
		for range requests {
			if l.Abate(share, Priority(mix[random.IntN(len(mix))]), random.Float64()) {
				abated++
			}
		}
		if math.Abs(abated/requests-share) > 0.01 {
			t.Fatalf("%v was abated", abated/requests)
		}
	})
}

func TestLossTakesTheLeastUrgentFirst(t *testing.T) {
	// Of ten requests, two are new sessions, five updates and three terminations.
	mix := []Priority{11, 11, 10, 10, 10, 10, 10, 9, 9, 9}
	for share, want := range map[float64]map[Priority]float64{
		0.1:  {11: 0.5, 10: 0, 9: 0},
		0.45: {11: 1, 10: 0.5, 9: 0},
		0.85: {11: 1, 10: 1, 9: 0.5},
	} {
		var l Loss
		random, offered, abated := seeded(), map[Priority]float64{}, map[Priority]float64{}
		for range 100000 {
			priority := mix[random.IntN(len(mix))]
			if offered[priority]++; l.Abate(share, priority, random.Float64()) {
				abated[priority]++
			}
		}
		for priority := range want {
			if got := abated[priority] / offered[priority]; math.Abs(got-want[priority]) > 0.02 {
				t.Errorf("at %v, priority %d loses %.3f; want %v", share, priority, got, want[priority])
			}
		}
	}
}

func TestLossIsEvenForClientsThatTakeTurns(t *testing.T) {
	var l Loss
	var abated [2]float64
	random := seeded()
	for i := range 40000 {
		if l.Abate(0.5, PriorityDefault, random.Float64()) {
			abated[i%2]++
		}
	}
	if math.Abs(abated[0]-abated[1]) > 400 {
		t.Errorf("of 20000 each, they lose %v", abated)
	}
}

// offer sends evenly spaced requests for ten seconds, and counts those admitted by priority.
func offer(b *Bucket, from time.Duration, offered int, rate float64, mix ...Priority) map[Priority]int {
	admitted := map[Priority]int{}
	for i := range 10 * offered {
		priority := mix[i%len(mix)]
		if b.Admit(from+time.Duration(i)*time.Second/time.Duration(offered), rate, Tolerance(priority)) {
			admitted[priority]++
		}
	}
	return admitted
}

func TestBucketHoldsTheRate(t *testing.T) {
	for _, c := range []struct{ offered, rate, least, most int }{
		{offered: 50, rate: 100, least: 500, most: 500},
		{offered: 1000, rate: 100, least: 1000, most: 1005}, // TAU is 4T.
		{offered: 1000, rate: 1, least: 10, most: 15},
		{offered: 100000, rate: 10000, least: 100000, most: 100400},
		{offered: 1000, rate: 0},
	} {
		got := offer(new(Bucket), 0, c.offered, float64(c.rate), PriorityNewSession)[PriorityNewSession]
		if got < c.least || got > c.most {
			t.Errorf("%+v: %d were admitted", c, got)
		}
	}
}

func TestBucketGivesUrgentRequestsTheHigherThreshold(t *testing.T) {
	mix := make([]Priority, 20)
	for i := 1; i < len(mix); i++ {
		mix[i] = PriorityNewSession
	}
	if got := offer(new(Bucket), 0, 1000, 100, mix...); got[0] != 500 || got[PriorityNewSession] > 505 {
		t.Errorf("of 500 urgent requests and 9500 others, 1000 fit, and it admitted %v", got)
	}
	for p := range PriorityLowest {
		if Tolerance(p) <= Tolerance(p+1) || Tolerance(p+1) <= 0 {
			t.Errorf("priorities %d and %d have the thresholds %v and %v", p, p+1, Tolerance(p), Tolerance(p+1))
		}
	}
}

func TestRaisedRateTakesEffectAtOnce(t *testing.T) {
	var b Bucket
	offer(&b, 0, 100, 0.1, PriorityDefault)
	if got := offer(&b, 10*time.Second, 1000, 100, PriorityDefault)[PriorityDefault]; got < 995 || got > 1005 {
		t.Errorf("%d were admitted; want 1000", got)
	}
}

func TestDivert(t *testing.T) {
	closed := Path{Weight: 1, Share: 0.5, Closed: true}
	for name, c := range map[string]struct {
		paths   []Path
		earlier float64
		want    map[int]float64
	}{
		"to the free paths, by weight": {[]Path{closed, {Weight: 1}, {Weight: 3}}, 0, map[int]float64{1: 0.25, 2: 0.75}},
		"not to one with a report":     {[]Path{closed, {Weight: 1, Share: 0.1}}, 0, map[int]float64{-1: 1}},
		"to a standby if none is free": {[]Path{closed, {Weight: 1, Share: 0.1}, {}}, 0, map[int]float64{2: 1}},
		"not to a standby otherwise":   {[]Path{closed, {}, {Weight: 1}}, 0, map[int]float64{2: 1}},
		// The realm's 40% took 5 points more from the second path than it asks for,
		// and the first wants 10 points more.
		"into the room that earlier abatement left": {[]Path{closed, {Weight: 1, Share: 0.35}}, 0.4, map[int]float64{1: 0.5, -1: 0.5}},
		"nowhere": {[]Path{closed}, 0, map[int]float64{-1: 1}},
	} {
		got := map[int]float64{}
		for i := range 1000 {
			got[Divert(c.paths, c.earlier, (float64(i)+0.5)/1000)] += 0.001
		}
		for path, want := range c.want {
			if math.Abs(got[path]-want) > 0.002 {
				t.Errorf("%s: got %v, want %v", name, got, c.want)
			}
		}
	}
}

func TestClassify(t *testing.T) {
	for name, c := range map[string]struct {
		app                  Application
		command, requestType uint32
		want                 Priority
	}{
		"CCR-I":                {Gx, 272, 1, PriorityNewSession},
		"CCR-U":                {Gx, 272, 2, PriorityDefault},
		"CCR-T":                {Gy, 272, 3, PriorityTermination},
		"AIR":                  {S6a, 318, 0, PriorityNewSession},
		"ULR":                  {S6a, 316, 0, PriorityDefault},
		"PUR":                  {S6a, 321, 0, PriorityTermination},
		"STR":                  {Rx, 275, 0, PriorityTermination},
		"ACR start":            {Rf, 271, 2, PriorityNewSession},
		"ACR stop":             {Rf, 271, 4, PriorityTermination},
		"318 of another usage": {Cx, 318, 0, PriorityDefault},
	} {
		if got := Classify(c.app, c.command, c.requestType); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
