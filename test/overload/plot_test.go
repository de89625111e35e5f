//go:build bench

package overload

import (
	"bytes"
	"cmp"
	"fmt"
)

const width, height, left, right, top, bottom = 720, 380, 64, 696, 68, 324

func x(times float64) float64   { return left + times/loads[len(loads)-1]*(right-left) }
func y(percent float64) float64 { return bottom - percent/100*(bottom-top) }

// plot returns an SVG. It has a background of its own, so it reads on a dark page too.
func plot(curves []curve) []byte {
	var svg bytes.Buffer
	put := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	beginPlot(put, "Goodput against load",
		fmt.Sprintf("Answers within 1 s, as a part of what the server can do (%g a second)", capacity), "Load offered, as a multiple of capacity")
	for times := 0.0; times <= loads[len(loads)-1]; times++ {
		put(`<text x="%.1f" y="%d" text-anchor="middle">%gx</text>`, x(times), bottom+22, times)
	}
	for i, c := range curves {
		path := fmt.Sprintf("M%d %d", left, bottom)
		for j, point := range c.points {
			path += fmt.Sprintf("L%.1f %.1f", x(loads[j]), y(percent(point)))
			put(`<circle cx="%.1f" cy="%.1f" r="3.5" fill="%s"/>`, x(loads[j]), y(percent(point)), c.colour)
		}
		legend := y(62.5) + 22*float64(i)
		put(`<path d="%sM%.1f %.1fh35" fill="none" stroke="%s" stroke-width="2.5" stroke-dasharray="%s"/>`, path, x(5.4), legend, c.colour, cmp.Or(c.dashes, "none"))
		put(`<text x="%.1f" y="%.1f">%s: %.0f%% at %gx</text>`, x(5.4)+44, legend+4, c.name, percent(c.points[len(loads)-1]), loads[len(loads)-1])
	}
	put(`</svg>`)
	return svg.Bytes()
}

// beginPlot draws the titles, and the scale of percentages.
func beginPlot(put func(string, ...any), title, subtitle, axis string) {
	put(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" width="%[1]d" height="%[2]d" font-family="sans-serif" font-size="13" fill="#24292f">`, width, height)
	put(`<title>%s</title><rect width="100%%" height="100%%" rx="6" fill="#fff"/>`, title)
	put(`<text x="%d" y="26" font-size="16" font-weight="bold">%s</text>`, left, title)
	put(`<text x="%d" y="46" fill="#57606a">%s</text>`, left, subtitle)
	for percent := 0.0; percent <= 100; percent += 25 {
		put(`<path d="M%d %.1fH%d" stroke="#d8dee4"/><text x="%d" y="%.1f" text-anchor="end">%g%%</text>`, left, y(percent), right, left-10, y(percent)+4, percent)
	}
	put(`<text x="%d" y="%d" text-anchor="middle" fill="#57606a">%s</text>`, (left+right)/2, height-12, axis)
}
