package command

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// zonedTime is for times that are copied into a ticket.
const zonedTime = time.DateTime + " MST"

func (a *app) incidents() ocsv1.IncidentServiceClient { return ocsv1.NewIncidentServiceClient(&a.ocsd) }

func (a *app) incidentCommand() *cobra.Command {
	return group("incident", "Show the overloads and outages that ocsd has recorded", a.incidentListCommand(), a.incidentShowCommand())
}

func (a *app) incidentListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the overloads and outages, oldest first",
		Long: `List the overloads and outages, oldest first.

PEAK is the highest demand and CAPACITY what the target could serve, in requests
a second. SERVED, SHED and FAILED are numbers of requests. ocsd keeps the latest
1000 incidents.`,
		Example: "  ocsctl incident list --since 12h\n  ocsctl incident list -o json | jq '.incidents[] | select(.kind == \"outage\")'",
		Args:    arguments(),
	}
	from := sinceFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		resp, err := a.incidents().ListIncidents(cmd.Context(), &ocsv1.ListIncidentsRequest{SinceTime: from.proto()})
		if err != nil {
			return err
		}
		list := view.List(resp.GetIncidents(), view.IncidentOf)
		return a.print(map[string][]view.Incident{"incidents": list}, func(p *printer) {
			p.table("ID KIND START END TARGET APP PEAK CAPACITY SERVED SHED FAILED", view.List(list, incidentRow))
		})
	}
	return cmd
}

func incidentRow(i view.Incident) []string {
	end := "ongoing"
	if !i.End.IsZero() {
		end = "after " + duration(i.Duration.Duration())
	}
	return []string{
		fmt.Sprint(i.ID), i.Kind, i.Start.Local().Format(time.RFC3339), end, i.Target.Type + " " + i.Target.Name, i.Target.Application,
		whole(i.PeakDemand) + "/s", optional("%.0f/s", i.Capacity), whole(i.Served), whole(i.Shed), whole(i.Failed),
	}
}

func (a *app) incidentShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "show ID",
		Short:   "Show one incident, with its causes and its busiest clients",
		Example: "  ocsctl incident show 17\n  ocsctl incident show 17 -o json | jq .incident.clients",
		Args:    arguments("the incident's ID"),
		RunE: func(cmd *cobra.Command, args []string) error {
			id, err := strconv.ParseUint(args[0], 10, 64)
			if err != nil {
				return badArgument("ID", errors.New("give a number from: ocsctl incident list"))
			}
			resp, err := a.incidents().GetIncident(cmd.Context(), &ocsv1.GetIncidentRequest{Id: id})
			if err != nil {
				return err
			}
			incident := view.IncidentOf(resp.GetIncident())
			return a.print(map[string]view.Incident{"incident": incident}, func(p *printer) { printIncident(p, incident) })
		},
	}
}

func printIncident(p *printer, i view.Incident) {
	p.linef("incident %d: %s of %s", i.ID, i.Kind, i.Target.Title())
	p.linef("")
	field := func(name, format string, args ...any) { p.linef("%-13s%s", name, fmt.Sprintf(format, args...)) }
	field("start", "%s", i.Start.Local().Format(zonedTime))
	if i.End.IsZero() {
		field("end", "ongoing, %s so far", duration(i.Duration.Duration()))
	} else {
		field("end", "%s, after %s", i.End.Local().Format(zonedTime), duration(i.Duration.Duration()))
	}
	field("peak demand", "%.0f/s", i.PeakDemand)
	if i.Capacity != nil {
		field("capacity", "%.0f/s", *i.Capacity)
	}
	if i.Report != "" {
		field("report", "%s", i.Report)
	}
	field("offered", "%.0f", i.Offered)
	if i.Withheld > 0 {
		field("withheld", "%.0f", i.Withheld)
	}
	if i.Diverted > 0 {
		field("diverted", "%.0f", i.Diverted)
	}
	field("served", "%.0f", i.Served)
	field("shed", "%.0f", i.Shed)
	field("failed", "%.0f", i.Failed)
	for _, f := range i.Failures {
		field("", "%.0f: %s", f.Requests, f.Text)
	}
	p.linef("")
	p.table("CLIENT OFFERED WITHHELD SERVED SHED FAILED", view.List(i.Clients, func(c view.IncidentClient) []string {
		return []string{c.Name, whole(c.Offered), whole(c.Withheld), whole(c.Served), whole(c.Shed), whole(c.Failed)}
	}))
}

func whole(n float64) string { return strconv.FormatFloat(n, 'f', 0, 64) }
