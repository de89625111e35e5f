package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/diameter/base"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

func (a *app) traceCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "trace (--subscriber ID | --session ID | --peer NAME)",
		Short: "Print what every bridge does with the requests of one subscriber, session or peer",
		Long: `Print a line for each matching transaction at every bridge, as it ends.

A transaction must match all the flags that are given. Nothing is stored, and the
history notes the trace without the subscriber or session. Each bridge sends at
most 100 lines a second. With -o json each transaction is one line.`,
		Example: `  ocsctl trace --subscriber 001010000000042
  ocsctl trace --peer hss1.example.net --for 10s -o json | jq 'select(.result_code != 2001)'`,
		Args: arguments(),
	}
	var peer name
	subscriber := cmd.Flags().String("subscriber", "", "an IMSI, telephone number, NAI or SIP URI, as an `ID` in any AVP that names a person")
	session := cmd.Flags().String("session", "", "a whole Session-`Id`")
	cmd.Flags().Var(&peer, "peer", "the `name` of a client, a server, or an agent next to a bridge")
	a.completeName(cmd, "peer", doic.Host)
	lasts := cmd.Flags().Duration("for", api.DefaultTraceDuration, "how long to trace, at most 15m")
	reason := reasonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		filter := &ocsv1.TraceFilter{Subscriber: strings.TrimSpace(*subscriber), Session: *session, Peer: string(peer)}
		if filter.GetSubscriber()+filter.GetSession()+filter.GetPeer() == "" {
			return invalid(errors.New("give --subscriber, --session or --peer"))
		}
		if *lasts <= 0 || *lasts > api.MaxTraceDuration {
			return badArgument("--for", fmt.Errorf("must be above 0 and at most %s", duration(api.MaxTraceDuration)))
		}
		t := tracer{app: a}
		err := t.run(cmd.Context(), &ocsv1.TraceRequest{Filter: filter, Duration: durationpb.New(*lasts), Reason: *reason})
		if cmd.Context().Err() != nil { // An interrupt ends a trace early.
			err = nil
		}
		if t.begun {
			a.notef("%s", t.summary())
		}
		return err
	}
	return cmd
}

// A tracer prints one trace.
type tracer struct {
	*app
	begun   bool
	lines   int
	skipped uint64
	widths  []int // of the columns, which only grow
}

func (t *tracer) run(ctx context.Context, request *ocsv1.TraceRequest) error {
	if err := t.ocsd.dial(ctx); err != nil { // The time-out is for ocsd, not for its name.
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	patience := max(t.ocsd.timeout, minSilence)
	silence := time.AfterFunc(patience, cancel)
	defer silence.Stop()
	stream, err := ocsv1.NewTraceServiceClient(&t.ocsd).Trace(ctx, request)
	for err == nil {
		var response *ocsv1.TraceResponse
		response, err = stream.Recv()
		if err == nil {
			silence.Stop() // A pager may take its time.
			err = t.show(response, request.GetDuration().AsDuration())
			silence.Reset(patience)
		}
	}
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case ctx.Err() != nil:
		return t.ocsd.timedOut()
	}
	return t.ocsd.explain(err)
}

func (t *tracer) show(response *ocsv1.TraceResponse, lasts time.Duration) error {
	if start := response.GetStart(); start != nil {
		t.begun = true
		missing := start.GetNodesMissing()
		t.notef("tracing at %d of %s for %s", int(start.GetNodes())-len(missing), count(start.GetNodes(), "node"), duration(lasts))
		if len(missing) > 0 {
			t.notef("warning: not traced at %s; only a bridge of this release traces, through an ocsd of this release", someOf(missing))
		}
	}
	for _, l := range response.GetLines() {
		line := view.TraceLineOf(l)
		if err := t.printEvent(line, func(p *printer) { t.printLine(p, line) }); err != nil {
			return err
		}
		t.lines++
	}
	if response.GetSkipped() > 0 && t.skipped == 0 {
		t.notef("warning: more transactions match than a trace may show, so some are left out")
	}
	t.skipped += response.GetSkipped()
	return nil
}

func (t *tracer) summary() string {
	text := count(t.lines, "transaction") + " shown"
	if t.skipped > 0 {
		text += fmt.Sprintf(", %d left out", t.skipped)
	}
	return text
}

func (t *tracer) printLine(p *printer, l view.TraceLine) {
	row := []string{
		l.Time.Local().Format("15:04:05.000"), l.Node, l.Client, l.Application + " " + base.CommandName(l.CommandCode),
		l.Decision, l.Server, strconv.FormatUint(uint64(l.ResultCode), 10), latency(&l.Latency), l.Reason,
	}
	if t.widths == nil {
		header := strings.Fields("TIME BRIDGE CLIENT COMMAND DECISION SERVER RESULT LATENCY REASON")
		t.widths = make([]int, len(header))
		t.align(row)
		p.linef("%s", t.align(header))
	}
	p.linef("%s", t.align(row))
}

// align pads a row's cells. A stream cannot know its widest row beforehand.
func (t *tracer) align(row []string) string {
	var line strings.Builder
	for i, cell := range row {
		t.widths[i] = max(t.widths[i], len(cell))
		fmt.Fprintf(&line, "%-*s", t.widths[i]+columnGap, cmp.Or(cell, "-"))
	}
	return strings.TrimRight(line.String(), " ")
}
