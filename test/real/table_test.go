//go:build bench

package real

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
)

const (
	// targetGoodput is in percent of the capacity, for any load above it.
	targetGoodput = 90
	// A client that fell this many milliseconds behind sent its load in bursts.
	noticeableLag = 100
)

// A cell is what one flow got, at one load and with one protection.
type cell struct {
	variant string
	flow
	capacity   capacity
	protection string
	load       float64

	measured stretch
	total    live.ClientSample
	// linkLost is set if the server's link ended, which may have emptied its queue.
	linkLost bool
}

func (c cell) goodputPercent() float64 { return 100 * c.measured.goodput / c.capacity.rate }

// miss says how the cell misses its target, if it has one and does. Traffic that
// fits must be served from the first request on, through the step too.
func (c cell) miss() string {
	fits := c.healthy || c.load < 1
	switch {
	case c.protection == "off":
		return ""
	case fits && c.total.Good < c.total.Offered:
		return fmt.Sprintf("%d refused and %d late, of %d that fit", c.total.Refused+c.total.Failed, c.total.Late, c.total.Offered)
	case !fits && c.goodputPercent() < targetGoodput:
		return fmt.Sprintf("goodput is %.1f%%, below %d%%", c.goodputPercent(), targetGoodput)
	}
	return ""
}

func (c cell) String() string {
	p99 := "-"
	if c.measured.Good > 0 {
		p99 = fmt.Sprintf("%.0f ms", c.measured.p99)
	}
	// The servers always succeed, so any other result is the bridge's refusal.
	refused := c.measured.Refused + c.measured.Failed
	ended := refused + c.measured.Good + c.measured.Late
	text := fmt.Sprintf("%.1f%%, %s, %.1f%%", c.goodputPercent(), p99, 100*float64(refused)/float64(max(ended, 1)))
	if c.total.Lag > noticeableLag {
		text += " (lag)"
	}
	if c.linkLost {
		text += " (link lost)"
	}
	if c.miss() != "" {
		text += " **miss**"
	}
	return text
}

// rowHead is the columns that the cells of one row share.
func (c cell) rowHead() string {
	command := c.command
	if c.healthy {
		command += fmt.Sprintf(", held at %gx", baseLoad)
	}
	rate := fmt.Sprintf("%.0f/s", c.capacity.rate)
	if !c.capacity.steady {
		rate += " (unsteady)"
	}
	return fmt.Sprintf("| %s | %s | %s | %s |", c.variant, command, rate, c.protection)
}

// table is in Markdown, with a column for each load. Cells that did not run are empty.
func table(cells []cell) string {
	var heads []string
	rows := map[string][]string{}
	for _, c := range cells {
		head := c.rowHead()
		if rows[head] == nil {
			heads = append(heads, head)
			rows[head] = make([]string, len(loads))
		}
		rows[head][slices.Index(loads, c.load)] = c.String()
	}
	var text strings.Builder
	text.WriteString("Goodput as a part of the capacity, its p99, and the share of requests refused:\n\n")
	text.WriteString("| Server | Command | Capacity | Protection |")
	for _, load := range loads {
		fmt.Fprintf(&text, " %gx |", load)
	}
	fmt.Fprintf(&text, "\n|---|---|---|---|%s\n", strings.Repeat("---|", len(loads)))
	for _, head := range heads {
		fmt.Fprintf(&text, "%s %s |\n", head, strings.Join(rows[head], " | "))
	}
	return text.String()
}
