// Command rivals prints the limiter's tables for docs/performance.md.
package main

import (
	"flag"
	"fmt"
	"slices"
	"time"

	"github.com/ocsd-project/ocsd/internal/simulation/judge"
)

// notable is the points of goodput by which two runs of one server differ by more than chance.
const notable = 2

func main() {
	seed := flag.Uint64("seed", 1, "the seed of the draw")
	servers := flag.Int("servers", 500, "how many servers to draw")
	compared := flag.Int("compared", 100, "on how many of them to run the other limiters")
	long := flag.Duration("long", 10*time.Minute, "the length of the long storm")
	flag.Parse()

	cases := judge.Draw(*seed, *servers)
	storms := judge.Storms(*long)
	fmt.Println("| Scenario | Median | At 90% or more | At 70% or more | Worst | Below `off` | p99 above unloaded |")
	fmt.Println("|---|---|---|---|---|---|---|")
	var ours []judge.Scores
	for _, s := range storms {
		scores := judge.ScoreAll(cases, s, judge.Auto)
		ours = append(ours, scores)
		fmt.Printf("| %s | %.1f%% | %.1f%% | %.1f%% | %.0f%% | %s | %d ms |\n", s.Name, scores.Median(), scores.Reaching(90),
			scores.Reaching(70), scores.Worst(), describeMargins(scores.AgainstOff(cases, s)), scores.MedianDelay().Milliseconds())
	}
	quiet := judge.ScoreAll(cases, judge.Quiet, judge.Auto)
	fmt.Printf("\nAt 0.7x, %.1f%% of the servers have under 0.1%% refused, and the worst has %.1f%%.\n\n", quiet.RefusingUnder(0.1), quiet.MostRefused())

	few := cases[:min(*compared, len(cases))]
	contenders := func(s judge.Scenario, own judge.Scores) []judge.Scores {
		return []judge.Scores{
			own[:len(few)], judge.ScoreBestFixed(few, s),
			judge.ScoreAll(few, s, fromLibrary(newGradient2)), judge.ScoreAll(few, s, fromLibrary(newVegas)),
		}
	}
	fmt.Println("| Scenario | ocsd | Best fixed window | Gradient2 | Vegas |")
	fmt.Println("|---|---|---|---|---|")
	for i, s := range storms {
		printRow(s.Name, contenders(s, ours[i]), func(scores judge.Scores) string {
			return fmt.Sprintf("%.0f%%, %.0f%%, %d ms", scores.Median(), scores.Reaching(90), scores.MedianDelay().Milliseconds())
		})
	}
	printRow("0.7x: servers with under 0.1% refused", contenders(judge.Quiet, quiet), func(scores judge.Scores) string {
		return fmt.Sprintf("%.0f%%", scores.RefusingUnder(0.1))
	})
}

func printRow(name string, columns []judge.Scores, cell func(judge.Scores) string) {
	fmt.Printf("| %s |", name)
	for _, scores := range columns {
		fmt.Printf(" %s |", cell(scores))
	}
	fmt.Println()
}

// describeMargins says how many servers would have done notably better without a limiter.
func describeMargins(margins []float64) string {
	below, _ := slices.BinarySearch(margins, -notable)
	if below == 0 {
		return "none"
	}
	return fmt.Sprintf("%d, by up to %.0f points", below, -margins[0])
}
