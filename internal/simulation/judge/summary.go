package judge

import (
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

// Scores are those of many cases.
type Scores []Score

// ScoreAll plays every case in a scenario, on all processors.
func ScoreAll(cases []Case, s Scenario, contender Contender) Scores {
	return judgeEach(cases, func(c Case) Score { return Judge(c, s, contender) })
}

// ScoreBestFixed is ScoreAll for the best fixed window of each case.
func ScoreBestFixed(cases []Case, s Scenario) Scores {
	return judgeEach(cases, func(c Case) Score { return Judge(c, s, bestFixed(c, s)) })
}

func judgeEach(cases []Case, judge func(Case) Score) Scores {
	scores := make(Scores, len(cases))
	var work errgroup.Group
	work.SetLimit(runtime.GOMAXPROCS(0))
	for i, c := range cases {
		work.Go(func() error {
			scores[i] = judge(c)
			return nil
		})
	}
	_ = work.Wait() // No job fails.
	return scores
}

func (s Scores) sorted(figure func(Score) float64) []float64 {
	figures := make([]float64, len(s))
	for i, score := range s {
		figures[i] = figure(score)
	}
	slices.Sort(figures)
	return figures
}

func (s Scores) goodputs() []float64 { return s.sorted(func(x Score) float64 { return x.Goodput }) }
func (s Scores) refusals() []float64 { return s.sorted(func(x Score) float64 { return x.Refused }) }

// Median returns the median goodput.
func (s Scores) Median() float64 { return s.goodputs()[len(s)/2] }

// Worst returns the lowest goodput.
func (s Scores) Worst() float64 { return s.goodputs()[0] }

// Reaching returns the percentage of the cases that have at least a goodput.
func (s Scores) Reaching(goodput float64) float64 {
	below, _ := slices.BinarySearch(s.goodputs(), goodput)
	return 100 - 100*float64(below)/float64(len(s))
}

// MedianDelay returns the median of the delays.
func (s Scores) MedianDelay() time.Duration {
	return time.Duration(s.sorted(func(x Score) float64 { return float64(x.Delay) })[len(s)/2])
}

// RefusingUnder returns the percentage of the cases that refuse less than a percentage.
func (s Scores) RefusingUnder(percent float64) float64 {
	below, _ := slices.BinarySearch(s.refusals(), percent)
	return 100 * float64(below) / float64(len(s))
}

// MostRefused returns the highest percentage that was refused.
func (s Scores) MostRefused() float64 { return s.refusals()[len(s)-1] }

// AgainstOff returns, for each case, by how many points its goodput exceeds that without
// a limiter, in rising order. To save time it leaves out a case that has 90% and a pool
// with a queue without bound, which in overload soon answers nothing in time.
func (s Scores) AgainstOff(cases []Case, scenario Scenario) []float64 {
	var compared []Case
	var own Scores
	for i, c := range cases {
		unbounded := func(p Pool) bool { return p.QueueLimit == 0 && !p.Calm }
		if s[i].Goodput < 90 || !slices.ContainsFunc(c.Pools, unbounded) {
			compared = append(compared, c)
			own = append(own, s[i])
		}
	}
	var margins []float64
	for i, off := range ScoreAll(compared, scenario, Off) {
		margins = append(margins, own[i].Goodput-off.Goodput)
	}
	slices.Sort(margins)
	return margins
}
