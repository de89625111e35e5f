package command

import (
	"cmp"
	"slices"

	"github.com/ocsd-project/ocsd/internal/api/view"
)

// topFrame is the lines that are not rows: two of totals, and for each of three
// parts a gap, a header and a note of what is left out.
const topFrame = 2 + 3*3

func printTop(p *printer, top view.Top, room size) {
	t := top.Total
	p.linef("%s  offered %s/s  served %s/s  shed %s/s  failed %s/s", clock(top.Time),
		perSecond(t.Offered), perSecond(t.Served), perSecond(t.Shed), perSecond(t.Failed))
	p.linef("%8s  withheld %s/s  latency %s", "", perSecond(t.Withheld), cmp.Or(latency(t.Latency), "-"))

	var causes [][]string
	for _, cause := range top.Causes() {
		for _, line := range wrap(safe(cause), room.width) {
			causes = append(causes, []string{line})
		}
	}
	shown := shareRows(room.height-topFrame, len(top.Targets), len(top.Clients), len(causes))
	// The first are chosen, then kept in a steady order.
	targets := slices.Clone(top.Targets[:shown[0]])
	clients := slices.Clone(top.Clients[:shown[1]])
	slices.SortFunc(targets, view.CompareTargets)
	slices.SortFunc(clients, func(a, b view.Client) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ApplicationID, b.ApplicationID))
	})
	part := func(header string, rows [][]string, total int, dispensable ...string) {
		p.linef("")
		p.table(fitColumns(header, rows, room.width, []string{"DIVERTED", "LOAD", "WITHHELD", "REPORT", "FAILED"}, dispensable))
		if total > len(rows) {
			p.linef("and %d more", total-len(rows))
		}
	}
	part("TARGET APP OFFERED WITHHELD SHED FAILED DIVERTED SERVED LATENCY LOAD REPORT", view.List(targets, targetRow),
		len(top.Targets), "LOAD", "REPORT", "LATENCY", "DIVERTED")
	part("CLIENT APP OFFERED WITHHELD SHED FAILED SERVED LATENCY DOIC REPORT", view.List(clients, clientRow),
		len(top.Clients)+int(top.Omitted), "REPORT", "LATENCY")
	if len(causes) > 0 {
		part("WHY", causes[:shown[2]], len(causes))
	}
}

func targetRow(t view.Target) []string {
	diverted := perSecond(t.Diverted)
	served := perSecond(t.Served)
	if t.Type != "host" { // answers are counted by host
		diverted = ""
		served = ""
	}
	return []string{
		t.Label(), t.Application, perSecond(t.Offered), perSecond(t.Withheld), perSecond(t.Shed), perSecond(t.Failed),
		diverted, served, latency(t.Latency), load(t.Load), t.Report,
	}
}

func clientRow(c view.Client) []string {
	support := c.Algorithm
	if c.Noncompliant {
		support = "non-compliant"
	}
	withheld := perSecond(c.Withheld)
	if c.WithheldUnknown {
		withheld = "?"
	}
	return []string{
		c.Name, c.Application, perSecond(c.Offered), withheld, perSecond(c.Shed), perSecond(c.Failed),
		perSecond(c.Served), latency(c.Latency), support, c.Report,
	}
}
