package phones

import (
	"fmt"
	"io"
	"time"
)

// Counts says how many phones came back, and what became of the requests.
type Counts struct {
	New  int `json:"new"`
	Sent int `json:"sent"`
	Good int `json:"good"`
	// Refused got any result but success, or were withheld by their own client.
	Refused int `json:"refused"`
	// Late got no answer within the deadline.
	Late int `json:"late"`
}

func (c *Counts) add(other Counts) {
	c.New += other.New
	c.Sent += other.Sent
	c.Good += other.Good
	c.Refused += other.Refused
	c.Late += other.Late
}

// Milestones are the seconds until so many of the phones were back, or 0 until they are.
type Milestones struct {
	Half float64 `json:"until_50,omitempty"`
	Most float64 `json:"until_95,omitempty"`
	All  float64 `json:"until_all,omitempty"`
}

func (m *Milestones) note(now time.Duration, back, phones int) {
	reach := func(milestone *float64, percent int) {
		if *milestone == 0 && 100*back >= percent*phones {
			*milestone = now.Seconds()
		}
	}
	reach(&m.Half, 50)
	reach(&m.Most, 95)
	reach(&m.All, 100)
}

// A Sample covers the second that ends at Time, or the whole run.
type Sample struct {
	Total  bool    `json:"total,omitempty"`
	Time   float64 `json:"time"`
	Phones int     `json:"phones"`
	// Back is as of Time.
	Back int `json:"back"`
	Counts

	// Only the total has these. Passed counts the good answers to each step.
	Milestones
	Passed []int `json:"passed,omitempty"`
}

// Share returns the part of the phones that is back.
func (s Sample) Share() float64 { return float64(s.Back) / float64(s.Phones) }

const rowsPerPage = 30

// Print writes a row of a table, under a heading every so often.
func (s Sample) Print(w io.Writer) {
	const columns = "%6s %9v %7s %9v %9v %9v %9v %9v\n"
	label := fmt.Sprintf("%.0f", s.Time)
	if s.Total {
		label = "total"
	} else if int(s.Time)%rowsPerPage == 1 {
		fmt.Fprintf(w, columns, "second", "back", "of all", "new", "sent", "good", "refused", "late")
	}
	// Rounding down keeps 100% for when all are back.
	percent := fmt.Sprintf("%.1f%%", float64(1000*s.Back/s.Phones)/10)
	fmt.Fprintf(w, columns, label, s.Back, percent, s.New, s.Sent, s.Good, s.Refused, s.Late)
	if s.Total {
		fmt.Fprintf(w, "\n%s\n", s.Summary())
	}
}

// Summary tells the milestones of a total.
func (s Sample) Summary() string {
	until := func(seconds float64) string {
		if seconds == 0 {
			return "not reached"
		}
		return fmt.Sprintf("%.1f s", seconds)
	}
	return fmt.Sprintf("%d of %d phones are back after %.1f s. Time until 50%%: %s; 95%%: %s; all: %s",
		s.Back, s.Phones, s.Time, until(s.Half), until(s.Most), until(s.All))
}
