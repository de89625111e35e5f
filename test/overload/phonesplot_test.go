//go:build bench

package overload

import (
	"bytes"
	"fmt"

	"github.com/ocsd-project/ocsd/internal/simulation/phones"
)

// plotRecovery returns an SVG in the style of plot. The last of ours is its total.
func plotRecovery(ours, theirs []phones.Sample) []byte {
	x := func(seconds float64) float64 { return left + min(seconds/recoveryEnd, 1)*(right-left) }
	var svg bytes.Buffer
	put := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	beginPlot(put, "Phones back on the network",
		fmt.Sprintf("%d phones register with IMS and retry after 2 s; the server answers %g requests a second", crowd, capacity), "Seconds")
	for seconds := 0.0; seconds <= recoveryEnd; seconds += 5 {
		put(`<text x="%.1f" y="%d" text-anchor="middle">%g</text>`, x(seconds), bottom+22, seconds)
	}
	least := []phones.Sample{{Time: crowd / registrations, Back: crowd, Phones: crowd}}
	for i, c := range []struct {
		label, colour, dashes string
		samples               []phones.Sample
	}{
		{fmt.Sprintf("least possible: 95%% after %.1f s", leastTime), "#57606a", "7 7", least},
		{fmt.Sprintf("ocsd: 95%% after %.1f s", ours[len(ours)-1].Most), "#0969da", "none", ours},
		{fmt.Sprintf("freeDiameter: %.1f%% after %d s", 100*theirs[len(theirs)-1].Share(), recoveryEnd), "#cf222e", "none", theirs},
	} {
		path := fmt.Sprintf("M%d %d", left, bottom)
		for _, s := range c.samples {
			path += fmt.Sprintf("L%.1f %.1f", x(s.Time), y(100*s.Share()))
		}
		legend := y(45) + 18*float64(i)
		put(`<path d="%sH%dM%.1f %.1fh35" fill="none" stroke="%s" stroke-width="2.5" stroke-dasharray="%s"/>`, path, right, x(17), legend, c.colour, c.dashes)
		put(`<text x="%.1f" y="%.1f">%s</text>`, x(17)+44, legend+4, c.label)
	}
	put(`</svg>`)
	return svg.Bytes()
}
