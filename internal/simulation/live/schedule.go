package live

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// maxRate is far above what one process can send or serve.
const maxRate = 10_000_000

const forever = time.Duration(math.MaxInt64)

// A Schedule is a rate that changes in steps, in order of time. The rate is 0
// before the first step.
type Schedule []Step

// A Step sets the rate, in requests a second, from a time on.
type Step struct {
	From time.Duration
	Rate float64
}

// Steady returns the schedule of a rate that never changes.
func Steady(rate float64) Schedule { return Schedule{{Rate: rate}} }

// At returns the rate at a time, and when it next changes.
func (s Schedule) At(now time.Duration) (rate float64, until time.Duration) {
	for _, step := range s {
		if step.From > now {
			return rate, step.From
		}
		rate = step.Rate
	}
	return rate, forever
}

// after returns when the schedule has offered so many more requests than it
// had at from, or infinity. Times are nanoseconds, kept in floats so that
// rounding does not add up.
func (s Schedule) after(from, requests float64) float64 {
	for {
		rate, until := s.At(time.Duration(from))
		if at := from + requests/rate*float64(time.Second); at < float64(until) {
			return at
		}
		if until == forever {
			return math.Inf(1)
		}
		requests -= rate * (float64(until) - from) / float64(time.Second)
		from = float64(until)
		requests = max(requests, 0)
	}
}

// Set reads a text such as "500,10s:5000,30s:500".
func (s *Schedule) Set(text string) error {
	var steps Schedule
	for part := range strings.SplitSeq(text, ",") {
		step, err := parseStep(strings.TrimSpace(part))
		if err != nil {
			return err
		}
		if len(steps) > 0 && step.From <= steps[len(steps)-1].From {
			return fmt.Errorf("step %q needs a time later than the one before it, as in 500,10s:5000", part)
		}
		steps = append(steps, step)
	}
	*s = steps
	return nil
}

func parseStep(text string) (step Step, err error) {
	if from, rate, timed := strings.Cut(text, ":"); timed {
		step.From, err = time.ParseDuration(from)
		if err != nil || step.From < 0 {
			return step, fmt.Errorf("%q is not a time such as 10s", from)
		}
		text = rate
	}
	step.Rate, err = strconv.ParseFloat(text, 64)
	if valid := err == nil && step.Rate >= 0 && step.Rate <= maxRate; !valid {
		return step, fmt.Errorf("%q is not a rate from 0 to %d", text, maxRate)
	}
	return step, nil
}

// String returns what Set reads.
func (s *Schedule) String() string {
	parts := make([]string, len(*s))
	for i, step := range *s {
		parts[i] = strconv.FormatFloat(step.Rate, 'f', -1, 64)
		if step.From > 0 {
			parts[i] = step.From.String() + ":" + parts[i]
		}
	}
	return strings.Join(parts, ",")
}

// Type names the value in a flag's help.
func (*Schedule) Type() string { return "schedule" }
