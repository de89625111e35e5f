package judge

import (
	"flag"
	"math"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/model"
)

var seed = flag.Uint64("seed", 1, "the seed of the draw")

// TestDrawnServersAreProtected holds a small draw to the shares that docs/performance.md
// gives for a large one, less what chance can take from so few servers.
func TestDrawnServersAreProtected(t *testing.T) {
	cases := Draw(*seed, 40)
	var all Scores
	for _, s := range Storms(40 * time.Second) {
		played := cases
		if s.last().to > 10 {
			played = cases[:8] // It takes longer than all the others together.
		}
		scores := ScoreAll(played, s, Auto)
		t.Logf("%s: median %.1f%%, worst %.0f%%, delay %v", s.Name, scores.Median(), scores.Worst(), scores.MedianDelay())
		if scores.Median() < 95 {
			t.Errorf("%s: the median server has %.1f%%", s.Name, scores.Median())
		}
		all = append(all, scores...)
	}
	t.Logf("in all: median %.1f%%, %.1f%% at 90%%, %.1f%% at 70%%, delay %v", all.Median(), all.Reaching(90), all.Reaching(70), all.MedianDelay())
	if all.Median() < 98 || all.Reaching(90) < 85 || all.Reaching(70) < 93 || all.MedianDelay() > 125*ms {
		t.Error("want a median of 98%, 85% at 90%, 93% at 70%, and a delay of at most 125 ms")
	}
	if quiet := ScoreAll(cases, Quiet, Auto); quiet.RefusingUnder(0.1) < 92 || quiet.MostRefused() > 5 {
		t.Errorf("at 0.7x, %.0f%% refuse under 0.1%%, and the worst %.1f%%", quiet.RefusingUnder(0.1), quiet.MostRefused())
	}
}

var plain = Case{Bridges: 1, Pools: []Pool{{Commands: 1, Config: model.Config{Capacity: 500, Workers: 5, Latency: 30 * ms}}}}

func TestTheJudgeTellsGoodFromBad(t *testing.T) {
	storm := step("10x", 10)
	if best := Judge(plain, storm, bestFixed(plain, storm)); math.Abs(best.Goodput-100) > 1 || best.Delay > 50*ms {
		t.Errorf("the best fixed window scores %+v", best)
	}
	if off := Judge(plain, storm, Off); off.Goodput > 0 || off.Refused > 0 {
		t.Errorf("no limiter scores %+v", off)
	}
	timid := &fixed{windows: []fixedWindow{{room: 3}}} // of the 15 that fill the pipe
	if got := Judge(plain, storm, func(time.Duration) Limiter { return timid }); math.Abs(got.Goodput-20) > 1 {
		t.Errorf("a fifth of the window scores %+v", got)
	}
}

func TestQuickAnswersAreNoGoodput(t *testing.T) {
	c := Case{Bridges: 1, Pools: []Pool{plain.Pools[0]}}
	c.Pools[0].Instant = 0.5
	if off := Judge(c, step("2x", 2), Off); off.Goodput > 0 {
		t.Errorf("a server that answers only unknown subscribers in time scores %+v", off)
	}
}

func TestAScoreDependsOnlyOnItsSeed(t *testing.T) {
	score := func() Score { return Judge(Draw(7, 1)[0], step("2x", 2), Auto) }
	if a, b := score(), score(); a != b {
		t.Errorf("one run gives %+v, and the next %+v", a, b)
	}
}
