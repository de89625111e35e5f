package command

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const topInterval = time.Second

func (a *app) topCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Show live what is served, shed and failing, and why",
		Long: `Show what is served, shed and failing for each server and client, and why.

On a terminal the view is live until you press q. Otherwise it is printed once.
Figures are requests a second over the whole fleet. One request counts for its
host, for its realm if it names no host, and for the bridge (node) it crosses.
Columns give way until the view fits the terminal, or else 80 characters.

  OFFERED   sent by the clients
  WITHHELD  held back by DOIC clients under a report (an estimate; ? under a rate)
  SHED      refused by a node because of overload
  FAILED    not delivered, not answered, or answered with 3xxx or 5012
  DIVERTED  sent to another server instead
  SERVED    answered by the server`,
		Example: "  ocsctl top\n  ocsctl top --once\n  ocsctl top --follow -o json | jq -c .total",
		Args:    arguments(),
	}
	once := cmd.Flags().Bool("once", false, "print once, also on a terminal")
	follow := cmd.Flags().Bool("follow", false, "print anew each second, until interrupted")
	wide := cmd.Flags().Bool("wide", false, "print every column and whole names, however wide that is")
	cmd.MarkFlagsMutuallyExclusive("once", "follow")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		top, err := a.fetchTop(cmd.Context())
		if err != nil {
			return err
		}
		room := size{printedWidth(a.stdout), unlimited.height}
		if *wide {
			room = unlimited
		}
		if *follow {
			return a.followTop(cmd.Context(), top, room)
		}
		if s := terminalOf(a.stdin, a.stdout); s != nil && !*once && !*wide && a.format == formatTable {
			return a.liveTop(cmd.Context(), s, top)
		}
		return a.print(top, func(p *printer) { printTop(p, top, room) })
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

func (a *app) followTop(ctx context.Context, first view.Top, room size) error {
	return a.eachSecond(ctx, first, func(top view.Top, outage error) error {
		if outage != nil {
			a.notef("%v", outage)
			return nil
		}
		return a.printEvent(top, func(p *printer) {
			printTop(p, top, room)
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
