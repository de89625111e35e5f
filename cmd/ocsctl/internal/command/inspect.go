package command

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ocsd-project/ocsd/cmd/ocsctl/internal/inspect"
	"github.com/ocsd-project/ocsd/internal/api/view"
)

func (a *app) inspectCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "inspect FILE",
		Short: "Tell from a capture who speaks DOIC, what was reported, and what broke the rules",
		Long: `Tell from a capture who speaks DOIC, what was reported, and what broke the rules.

FILE is a pcap or pcapng file, plain or gzipped, or - for standard input. Diameter
is found over TCP and SCTP on any port. No ocsd is needed. Times are in UTC.`,
		Example: `  ocsctl inspect storm.pcapng
  ocsctl inspect storm.pcapng -o json | jq .violations`,
		Args: arguments("the capture file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			result, err := readCapture(cmd.Context(), a, args[0], inspect.Read)
			if err != nil {
				return err
			}
			defer a.warn(args[0], result.Warnings)
			return a.print(result, func(p *printer) { printInspection(p, result) })
		},
	}
}

func printInspection(p *printer, r *inspect.Result) {
	var truncated string
	if r.Truncated {
		truncated = " (the file is truncated)"
	}
	p.linef("%s in %s%s: %s, %s", count(r.Messages, "Diameter message"), count(r.Frames, "frame"), truncated, count(r.Requests, "request"), count(r.Answers, "answer"))
	if r.Messages == 0 {
		p.linef("Diameter within TLS or a tunnel cannot be seen.")
		return
	}
	section(p, "commands", "APP COMMAND REQUESTS ANSWERS", r.Commands, func(c *inspect.Command) []string {
		return []string{c.Application, fmt.Sprint(c.Code), strconv.Itoa(c.Requests), strconv.Itoa(c.Answers)}
	})
	section(p, "nodes", "NODE VIA DOIC FEATURES REQUESTS ANSWERS REPORTS", r.Nodes, func(n *inspect.Node) []string {
		node := n.Host
		via := n.Via
		if n.SenderUnknown {
			node = "link from " + n.Via + ", for " + n.Host
			via = "unknown"
		}
		return []string{node, via, speaksDOIC(n), strings.Join(n.Features, ","), strconv.Itoa(n.Requests), strconv.Itoa(n.Answers), strconv.Itoa(n.Reports)}
	})
	if slices.ContainsFunc(r.Nodes, func(n *inspect.Node) bool { return n.SenderUnknown }) {
		p.linef("")
		p.linef("Some senders are unknown, since their links show no CER or watchdog. Their")
		p.linef("messages are counted by link: an agent there may have added DOIC and reports.")
	}
	section(p, "overload reports", "TIME FRAME TYPE NAME APP SEQUENCE ABATEMENT VALIDITY ANSWERS VIA", r.Reports, func(r *inspect.Report) []string {
		validity := strconv.Itoa(r.Validity) + "s"
		if r.Validity == 0 {
			validity = "ended"
		}
		return []string{
			r.Time.Format("15:04:05.000"), strconv.Itoa(r.Frame), r.Type, r.Name, r.Application, fmt.Sprint(r.Sequence),
			optional("%d%%", r.Reduction) + optional("%d/s", r.Rate), validity, strconv.Itoa(r.Answers), r.Via,
		}
	})
	section(p, "violations", "FRAME NODE VIA VIOLATION COUNT DETAIL", r.Violations, func(v *inspect.Violation) []string {
		return []string{strconv.Itoa(v.Frame), v.Host, v.Via, v.Kind, strconv.Itoa(v.Count), v.Detail}
	})
}

func section[T any](p *printer, what, header string, rows []T, cells func(T) []string) {
	p.linef("")
	if len(rows) == 0 {
		p.linef("no %s", what)
		return
	}
	p.table(header, view.List(rows, cells))
}

func speaksDOIC(n *inspect.Node) string {
	announcing := n.DOICRequests + n.DOICAnswers
	all := n.Requests + n.Answers
	switch {
	case all == 0:
		return ""
	case announcing == 0:
		return "no"
	case announcing < all:
		return fmt.Sprintf("in %d of %d", announcing, all)
	}
	return "yes"
}
