package command

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/internal/api/ruleset"
	"github.com/ocsd-project/ocsd/internal/api/view"
)

func (a *app) filterTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "test FILE CAPTURE",
		Short: "Count what each rule of a file matches in a capture",
		Long: `Count what each rule of a file matches in a capture. No ocsd is needed.

CAPTURE is a pcap or pcapng file, plain or gzipped, or - for standard input. A
packet belongs to the first rule that it matches, by precedence. A flow is a
5-tuple, and is congested if any of its packets is marked CE.`,
		Example: `  ocsctl filter test video.yaml traffic.pcap
  ocsctl filter test video.yaml traffic.pcap --terminals 10.0.0.0/8 -o json`,
		Args: arguments("the rule file", "the capture file"),
	}
	terminals := cmd.Flags().StringSlice("terminals", nil, "the users' addresses, as `PREFIX,...`, for rules with a direction or an assigned address")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		matcher, err := a.newMatcher(args[0], *terminals)
		if err != nil {
			return err
		}
		trial, err := readCapture(cmd.Context(), a, args[1], func(r io.Reader) (*ruleset.Trial, error) { return ruleset.Try(matcher, r) })
		if err != nil {
			return err
		}
		defer a.warn(args[1], trial.Warnings)
		return a.print(trial, func(p *printer) { printTrial(p, trial) })
	}
	return cmd
}

func (a *app) newMatcher(path string, terminals []string) (*congestion.Matcher, error) {
	var options congestion.Options
	for _, text := range terminals {
		prefix, err := parsePrefix(strings.TrimSpace(text))
		if err != nil {
			return nil, badArgument("--terminals", fmt.Errorf("%q is not an address, or a prefix such as 10.0.0.0/8", text))
		}
		options.Terminals = append(options.Terminals, prefix)
	}
	f, err := a.readRuleFile(path)
	if err != nil {
		return nil, err
	}
	resources, err := congestion.Parse(f.stored.GetQosResources())
	if err != nil {
		return nil, err
	}
	matcher, err := congestion.NewMatcher(resources, options)
	switch {
	case errors.Is(err, congestion.ErrNoTerminals):
		return nil, invalid(fmt.Errorf("%w; give --terminals", f.written.Locate(f.source, err)))
	case err != nil:
		return nil, invalid(f.written.Locate(f.source, err))
	}
	return matcher, nil
}

func parsePrefix(s string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(s); err == nil {
		return address.Prefix(address.BitLen())
	}
	return netip.ParsePrefix(s)
}

func printTrial(p *printer, t *ruleset.Trial) {
	p.table("RULE PRECEDENCE ACTION ON-CONGESTION FLOWS PACKETS CONGESTED-FLOWS CONGESTED-PACKETS", view.List(t.Rules, func(r ruleset.RuleCount) []string {
		return []string{
			r.ID, optional("%d", r.Precedence), optional("%v", r.Action), optional("%v", r.OnCongestion),
			fmt.Sprint(r.Flows), fmt.Sprint(r.Packets), fmt.Sprint(r.CongestedFlows), fmt.Sprint(r.CongestedPackets),
		}
	}))
	p.linef("%s in %s; %d matched no rule", count(t.Packets, "IP packet"), count(t.Frames, "frame"), t.Unmatched)
}
