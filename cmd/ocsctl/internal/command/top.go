package command

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const topInterval = time.Second

func (a *app) topCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Show live what is offered, shed and served, and why",
		Long: `Show what is offered, shed and served for each server and client, and why.

On a terminal the view is live until you press q. Otherwise it is printed once.
Figures are requests a second over the whole fleet. One request counts for its
host, for its realm if it names no host, and for the bridge (peer) it crosses.

  OFFERED   sent by the clients
  WITHHELD  held back by DOIC clients under a report (an estimate; ? under a rate)
  SHED      refused by a node
  DIVERTED  sent to another server instead
  SERVED    answered by the server`,
		Example: "  ocsctl top\n  ocsctl top --once\n  ocsctl top --follow -o json | jq -c .total",
		Args:    arguments(),
	}
	once := cmd.Flags().Bool("once", false, "print once, also on a terminal")
	follow := cmd.Flags().Bool("follow", false, "print anew each second, until interrupted")
	cmd.MarkFlagsMutuallyExclusive("once", "follow")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		top, err := a.fetchTop(cmd.Context())
		if err != nil {
			return err
		}
		if *follow {
			return a.followTop(cmd.Context(), top)
		}
		if s := terminalOf(a.stdin, a.stdout); s != nil && !*once && a.format == formatTable {
			return a.liveTop(cmd.Context(), s, top)
		}
		return a.print(top, func(p *printer) { printTop(p, top, unlimited) })
	}
	return cmd
}

func (a *app) fetchTop(ctx context.Context) (view.Top, error) {
	traffic, err := a.fleet().GetTraffic(ctx, &ocsv1.GetTrafficRequest{})
	if err != nil {
		return view.Top{}, err
	}
	reports, err := a.operator().ListReports(ctx, &ocsv1.ListReportsRequest{})
	if err != nil {
		return view.Top{}, err
	}
	return view.TopOf(traffic, reports), nil
}

// eachSecond shows top and then its successors, or why there is none, until ctx
// ends. It outlasts an outage of ocsd, which is when it is most wanted.
func (a *app) eachSecond(ctx context.Context, top view.Top, show func(view.Top, error) error) error {
	ticks := time.NewTicker(topInterval)
	defer ticks.Stop()
	var outage error
	for ctx.Err() == nil {
		if outage != nil && exitStatus(outage) != exitUnavailable {
			return outage
		}
		if err := show(top, outage); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
		case <-ticks.C:
			top, outage = a.fetchTop(ctx)
		}
	}
	return nil
}

func (a *app) followTop(ctx context.Context, first view.Top) error {
	return a.eachSecond(ctx, first, func(top view.Top, outage error) error {
		if outage != nil {
			a.notef("%v", outage)
			return nil
		}
		return a.printEvent(top, func(p *printer) {
			printTop(p, top, unlimited)
			p.linef("")
		})
	})
}

func (a *app) liveTop(ctx context.Context, s *screen, first view.Top) error {
	ctx, leave := s.enter(ctx)
	defer leave()
	return a.eachSecond(ctx, first, func(top view.Top, outage error) error {
		return s.draw(func(p *printer, room size) {
			if outage != nil {
				p.linef("%s  trying again", clock(time.Now()))
				for _, line := range wrap(outage.Error(), room.width) {
					p.linef("%s", line)
				}
				return
			}
			printTop(p, top, room)
		})
	})
}

// topFrame is the lines that are not rows: the total, and for each of three
// parts a gap, a header and a note of what is left out.
const topFrame = 1 + 3*3

func printTop(p *printer, top view.Top, room size) {
	t := top.Total
	p.linef("%s  offered %s/s  withheld %s/s  shed %s/s  served %s/s  latency %s", clock(top.Time),
		perSecond(t.Offered), perSecond(t.Withheld), perSecond(t.Shed), perSecond(t.Served), cmp.Or(latency(t.Latency), "-"))

	var causes [][]string
	for _, cause := range top.Causes() {
		for _, line := range wrap(cause, room.width) {
			causes = append(causes, []string{line})
		}
	}
	shown := shareRows(room.height-topFrame, len(top.Targets), len(top.Clients), len(causes))
	// The first are chosen, then kept in a steady order.
	targets, clients := slices.Clone(top.Targets[:shown[0]]), slices.Clone(top.Clients[:shown[1]])
	slices.SortFunc(targets, view.CompareTargets)
	slices.SortFunc(clients, func(a, b view.Client) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ApplicationID, b.ApplicationID))
	})
	part := func(header string, rows [][]string, total int) {
		p.linef("")
		p.table(fitColumns(header, rows, room.width, "DIVERTED", "LOAD", "WITHHELD", "LATENCY", "SERVED"))
		if total > len(rows) {
			p.linef("and %d more", total-len(rows))
		}
	}
	part("TARGET APP OFFERED WITHHELD SHED DIVERTED SERVED LATENCY LOAD REPORT", view.List(targets, targetRow), len(top.Targets))
	part("CLIENT APP OFFERED WITHHELD SHED SERVED LATENCY DOIC REPORT", view.List(clients, clientRow), len(top.Clients)+int(top.Omitted))
	if len(causes) > 0 {
		part("WHY", causes[:shown[2]], len(causes))
	}
}

func targetRow(t view.Target) []string {
	diverted, served := perSecond(t.Diverted), perSecond(t.Served)
	if t.Type != "host" { // answers are counted by host
		diverted, served = "", ""
	}
	return []string{
		t.Type + " " + t.Name, t.Application, perSecond(t.Offered), perSecond(t.Withheld), perSecond(t.Shed),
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
		c.Name, c.Application, perSecond(c.Offered), withheld, perSecond(c.Shed),
		perSecond(c.Served), latency(c.Latency), support, c.Report,
	}
}
