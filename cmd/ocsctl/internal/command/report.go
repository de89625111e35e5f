package command

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

var errEndless = errors.New("must be above zero; leave it out for one that stands until ended")

func (a *app) reportCommand() *cobra.Command {
	return group("report", "Set, end, list and watch overload reports",
		a.reportSetCommand(), a.reportEndCommand(), a.reportListCommand(), a.reportWatchCommand(), a.reportHistoryCommand())
}

func (a *app) reportSetCommand() *cobra.Command {
	cmd := a.takesKey(&cobra.Command{
		Use:   "set" + keyUsage + " --app APP (--reduction PERCENT | --rate N)",
		Short: "Ask for less traffic to a host, to a realm or through a node",
		Long: `Ask for less traffic to a host, to a realm or through a node.

Clients that speak DOIC are handed the report; for the others the bridges shed.
Setting a key again replaces the operator's earlier claim on it. If the detector
or a server asks for more, that stronger claim is the report.`,
		Example: `  ocsctl report set host hss1.example.net --app s6a --reduction 40
  ocsctl report set realm example.net --app gx --rate 2000 --for 10m --reason "PCRF upgrade"
  ocsctl report set peer dra1.example.net --app s6a --reduction 50`,
	})
	application := appFlag(cmd, "")
	reason := reasonFlag(cmd)
	reduction := number{unit: "%"}
	rate := number{unit: "/s"}
	cmd.Flags().Var(&reduction, "reduction", "`percent` of the requests to withhold, 0 to 100")
	cmd.Flags().Var(&rate, "rate", "`requests` a second to allow in total, over all clients and nodes")
	validity := cmd.Flags().Duration("validity", doic.DefaultValidity, "validity on the wire, 1s to 24h; ocsd renews the report in time")
	lasts := forFlag(cmd, "end the report by itself after this long (default: it stands until ended)")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := parseKey(args, *application)
		if err != nil {
			return err
		}
		req := &ocsv1.SetReportRequest{Key: key, Validity: durationpb.New(*validity), Reason: *reason, RequestId: newRequestID()}
		if !setAbatement(req, reduction.value, rate.value) {
			return invalid(errors.New("give either --reduction or --rate"))
		}
		if req.Duration, err = lasts(); err != nil {
			return err
		}
		resp, err := a.operator().SetReport(cmd.Context(), req)
		if err != nil {
			return err
		}
		return a.printSet(resp)
	}
	return cmd
}

// setAbatement reports whether exactly one of the two was given.
func setAbatement(req *ocsv1.SetReportRequest, reduction, rate *uint32) bool {
	switch {
	case (reduction == nil) == (rate == nil):
		return false
	case rate != nil:
		req.Abatement = &ocsv1.SetReportRequest_Rate{Rate: *rate}
	default:
		req.Abatement = &ocsv1.SetReportRequest_Reduction{Reduction: *reduction}
	}
	return true
}

func (a *app) printSet(resp *ocsv1.SetReportResponse) error {
	report := view.ReportOf(resp.GetReport())
	result := struct {
		Report       view.Report `json:"report"`
		Nodes        uint32      `json:"nodes"`
		NodesApplied uint32      `json:"nodes_applied"`
		NameKnown    bool        `json:"name_known"`
	}{report, resp.GetNodes(), resp.GetNodesApplied(), resp.GetNameKnown()}
	err := a.print(result, func(p *printer) {
		p.linef("%s", describe(report))
		p.linef("applied by %d of %s", result.NodesApplied, count(result.Nodes, "node"))
	})
	a.warnOfNoEffect(resp)
	if resp.GetReport().GetSource() != ocsv1.Source_SOURCE_OPERATOR {
		a.notef("note: your claim is stored, but the %s one is stronger and stays the report", report.Source)
	}
	return err
}

// warnOfNoEffect speaks up where a report would otherwise do nothing in silence.
func (a *app) warnOfNoEffect(resp *ocsv1.SetReportResponse) {
	key := view.KeyOf(resp.GetReport().GetKey())
	switch {
	case resp.GetNodes() == 0:
		a.notef("warning: no bridge or other node is connected, so none knows the %s %s yet", key.Type, key.Name)
	case !resp.GetNameKnown():
		a.notef("warning: no bridge or other node knows the %s %s; check the name with: ocsctl peer list", key.Type, key.Name)
	}
	if resp.GetNodesApplied() < resp.GetNodes() {
		a.notef("warning: %s did not confirm the change yet; see: ocsctl node list", count(resp.GetNodes()-resp.GetNodesApplied(), "node"))
	}
}

// describe tells of a report in one line.
func describe(r view.Report) string {
	if r.Ending() {
		return fmt.Sprintf("%s: ended, sequence %d", r.Title(), r.Sequence)
	}
	text := r.Title() + ": " + r.Amount()
	if r.Active() {
		text += ", validity " + duration(r.Validity.Duration())
	} else {
		text += " " + r.State
	}
	if !r.EndTime.IsZero() {
		text += ", ends " + remaining(r.EndTime)
	}
	return fmt.Sprintf("%s, sequence %d, %s", text, r.Sequence, r.Why())
}

func (a *app) reportEndCommand() *cobra.Command {
	cmd := a.takesKey(&cobra.Command{
		Use:   "end" + keyUsage + " --app APP",
		Short: "End a report that an operator set",
		Long: `End a report that an operator set.

It is sent with validity 0, and listed as ending, until every client's copy has
expired. A claim of the detector or of a server on the same key stays in force.`,
		Example: `  ocsctl report end host hss1.example.net --app s6a
  ocsctl report end realm example.net --app gx --reason "upgrade done"`,
	})
	application := appFlag(cmd, "")
	reason := reasonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := parseKey(args, *application)
		if err != nil {
			return err
		}
		resp, err := a.operator().EndReport(cmd.Context(), &ocsv1.EndReportRequest{Key: key, Reason: *reason, RequestId: newRequestID()})
		if err != nil {
			return err
		}
		report := view.ReportOf(resp.GetReport())
		if report.Active() {
			defer a.notef("note: your claim is withdrawn, but the %s one keeps the report in force", report.Source)
		}
		return a.print(map[string]view.Report{"report": report}, func(p *printer) { p.linef("%s", describe(report)) })
	}
	return cmd
}

func (a *app) reportListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the reports that ocsd issues and those learned from servers",
		Example: "  ocsctl report list\n  ocsctl report list -o json | jq '.reports[] | select(.source == \"automatic\")'",
		Args:    arguments(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			resp, err := a.operator().ListReports(cmd.Context(), &ocsv1.ListReportsRequest{})
			if err != nil {
				return err
			}
			reports := view.ReportsOf(resp)
			return a.print(reports, func(p *printer) {
				p.table("TYPE NAME APP STATE LIMIT VALIDITY ENDS SEQUENCE SOURCE REASON", view.List(reports.All(), reportRow))
			})
		},
	}
}

func reportRow(r view.Report) []string {
	amount := r.Amount()
	ends := remaining(r.EndTime)
	if r.Ending() {
		amount = ""
		ends = ""
	}
	return []string{r.Type, r.Name, r.Application, r.State, amount, duration(r.Validity.Duration()), ends, fmt.Sprint(r.Sequence), r.Source, r.Explained()}
}
