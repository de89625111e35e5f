package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/cmd/ocsctl/internal/explain"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// featureNames are the words of --doic. Whoever speaks DOIC supports loss.
var featureNames = map[string]doic.Feature{
	"none": 0,
	"loss": doic.FeatureLoss,
	"rate": doic.FeatureLoss | doic.FeatureRate,
	"peer": doic.FeatureLoss | doic.FeaturePeerReport,
}

func (a *app) explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain --app APP --realm REALM [--host HOST] [--from CLIENT]",
		Short: "Tell what would happen to a request now, and because of which report",
		Long: `Tell what would happen to a request now, and because of which report.

Nothing is sent. The answer comes from the code that the bridges run, given the
reports, links and routes that ocsd knows.`,
		Example: `  ocsctl explain --app s6a --realm example.net
  ocsctl explain --app s6a --realm example.net --host hss1.example.net --from mme1.example.net
  ocsctl explain --app gx --realm example.net --doic rate,peer --node dra1.example.net`,
		Args: arguments(),
	}
	var request explain.Request
	application := appFlag(cmd, "")
	cmd.Flags().Var((*name)(&request.Realm), "realm", "the request's Destination-Realm")
	cmd.Flags().Var((*name)(&request.Host), "host", "its Destination-Host (default: none, so it is routed by realm)")
	cmd.Flags().Var((*name)(&request.Client), "from", "its Origin-Host (default: a new client)")
	cmd.Flags().Var((*name)(&request.Node), "node", "the node that it comes to (default: those of the client, or else all)")
	announced := cmd.Flags().StringSlice("doic", nil, "`features` that the client announces: none, loss, rate, peer (default: as seen, or else none)")
	mustExist(cmd.MarkFlagRequired("realm"))
	complete(cmd, "doic", slices.Sorted(maps.Keys(featureNames))...)
	for flag, kind := range map[string]doic.ReportType{"realm": doic.Realm, "host": doic.Host, "from": doic.Host, "node": doic.Peer} {
		a.completeName(cmd, flag, kind)
	}

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if request.Application, err = doic.ParseApplication(*application); err != nil {
			return badArgument("--app", err)
		}
		if request.Features, err = parseFeatures(*announced); err != nil {
			return badArgument("--doic", err)
		}
		fleet, err := a.fetchFleet(cmd.Context())
		if err != nil {
			return err
		}
		if len(*announced) == 0 && request.Client != "" {
			var seen bool
			request.Features, seen = fleet.FeaturesOf(request.Client, request.Application)
			if !seen {
				a.notef("note: %s sends no %v requests now, so it is taken to lack DOIC; say otherwise with --doic", request.Client, request.Application)
			}
		}
		verdicts, err := explain.Explain(fleet, request)
		if errors.Is(err, explain.ErrNoNode) {
			return failure{exitNotFound, err}
		} else if err != nil {
			return err
		}
		result := struct {
			Client   *view.Client      `json:"client,omitempty"`
			Verdicts []explain.Verdict `json:"verdicts"`
		}{measuredClient(fleet, request), verdicts}
		return a.print(result, func(p *printer) {
			p.linef("%s", describeRequest(request))
			if c := result.Client; c != nil {
				p.linef("in the last second it sent %s, of which %s were shed and %s served", perSecond(c.Offered), perSecond(c.Shed), perSecond(c.Served))
			}
			for _, v := range verdicts {
				printVerdict(p, v)
			}
		})
	}
	return cmd
}

func parseFeatures(words []string) (features doic.Feature, _ error) {
	for _, word := range words {
		feature, ok := featureNames[strings.ToLower(strings.TrimSpace(word))]
		if !ok {
			return 0, fmt.Errorf("%q is not none, loss, rate or peer", word)
		}
		features |= feature
	}
	return features, nil
}

func (a *app) fetchFleet(ctx context.Context) (fleet explain.Fleet, err error) {
	if fleet.Reports, err = a.operator().ListReports(ctx, &ocsv1.ListReportsRequest{}); err != nil {
		return fleet, err
	}
	if fleet.Traffic, err = a.fleet().GetTraffic(ctx, &ocsv1.GetTrafficRequest{}); err != nil {
		return fleet, err
	}
	nodes, err := a.fleet().ListNodes(ctx, &ocsv1.ListNodesRequest{})
	fleet.Nodes = nodes.GetNodes()
	return fleet, err
}

func measuredClient(fleet explain.Fleet, r explain.Request) *view.Client {
	for _, c := range view.TopOf(fleet.Traffic, fleet.Reports).Clients {
		if c.Name == r.Client && c.ApplicationID == uint32(r.Application) {
			return &c
		}
	}
	return nil
}

func describeRequest(r explain.Request) string {
	destination := "realm " + r.Realm
	support := "with DOIC"
	if r.Host != "" {
		destination = "host " + r.Host
	}
	if r.Features == 0 {
		support = "without DOIC"
	}
	return fmt.Sprintf("%v requests for %s, from %s %s", r.Application, destination, cmp.Or(r.Client, "a client"), support)
}

func printVerdict(p *printer, v explain.Verdict) {
	p.linef("")
	p.linef("at %s:", cmp.Or(strings.Join(v.Nodes, ", "), "a bridge, were one connected"))
	if len(v.Effects) == 0 {
		p.linef("  no report applies")
	}
	heading := "outcome"
	for _, e := range v.Effects {
		for _, r := range e.Reports {
			p.linef("  %s: %s, %s", r.Title(), r.Amount(), r.Why())
		}
		for _, action := range actionsOf(e) {
			p.linef("    %s", action)
		}
		if e.Rate != nil || e.Automatic {
			heading = "of the requests within these limits"
		}
	}
	p.linef("  %s: %s", heading, strings.Join(view.List(v.Outcomes, describeOutcome), ", "))
	for _, t := range v.Measured {
		p.linef("  in the last second, %s of the %s requests for %s were shed", perSecond(t.Shed), perSecond(t.Offered), t.Name)
	}
}

func actionsOf(e explain.Effect) []string {
	abates := "throttles"
	if e.Diverts {
		abates = "diverts, or else throttles,"
	}
	var actions []string
	if e.ClientPercent > 0 {
		actions = append(actions, fmt.Sprintf("the client withholds %.0f%% itself", e.ClientPercent))
	}
	if e.NodePercent > 0 {
		actions = append(actions, fmt.Sprintf("the node %s %.0f%% of what reaches this point", abates, e.NodePercent))
	}
	if e.Rate != nil {
		actions = append(actions, fmt.Sprintf("the client's share is %d/s", *e.Rate))
	}
	switch {
	case e.Automatic:
		actions = append(actions, fmt.Sprintf("the node %s what the server cannot take, first from clients past their share", abates))
	case e.Rate != nil:
		actions = append(actions, fmt.Sprintf("the node %s what exceeds the rate", abates))
	case len(actions) == 0:
		actions = append(actions, "nothing more is abated for it")
	}
	return actions
}

func describeOutcome(o explain.Outcome) string {
	fate := map[string]string{
		explain.Withheld:      "withheld by the client",
		explain.Throttled:     fmt.Sprintf("throttled with %d", o.ResultCode),
		explain.Undeliverable: "undeliverable: no route has an open link",
		explain.Sent:          "sent to " + cmp.Or(o.Peer, "a server"),
	}[o.Fate]
	return fmt.Sprintf("%.0f%% %s", o.Percent, fate)
}
