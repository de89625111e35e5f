package command

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// concurrentWrites keeps a large file from waiting for each report's
// confirmation in turn, which takes a second while any node is slow.
const concurrentWrites = 32

func (a *app) applyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply -f FILE",
		Short: "Set the reports, policies and rule sets of a file",
		Long: `Set the reports, policies and rule sets of a file, such as export prints.

The whole file is checked before anything is changed. What ocsd already holds is
not written again, and what the file does not name is left alone.

  reports:
    - {type: host, name: hss1.example.net, application: s6a, reduction: 40, for: 10m}
  policies:
    - {type: host, name: hss1.example.net, capacity: 2000}`,
		Example: "  ocsctl apply -f ocsd.yaml --dry-run\n  ocsctl apply -f ocsd.yaml --reason \"move to the cluster\"",
		Args:    arguments(),
	}
	path := cmd.Flags().StringP("file", "f", "", "the YAML or JSON `file`, or - for standard input")
	mustExist(cmd.MarkFlagRequired("file"))
	dryRun := cmd.Flags().Bool("dry-run", false, "tell what would be done, and change nothing")
	reason := reasonFlag(cmd)

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		steps, err := a.readSteps(*path)
		if err = cmp.Or(err, api.CheckReason(*reason)); err != nil {
			return invalid(err)
		}
		held, err := a.fetchSettings(cmd.Context())
		if err != nil {
			return err
		}
		plan(steps, held, time.Now())
		if *dryRun {
			defer a.notef("dry run: nothing was changed")
		} else if err := a.carryOut(cmd.Context(), steps, *reason); err != nil {
			return err
		}
		result := struct {
			DryRun  bool   `json:"dry_run"`
			Entries []step `json:"entries"`
		}{*dryRun, steps}
		return a.print(result, func(p *printer) {
			p.table("ACTION KIND NAME", view.List(steps, func(s step) []string { return []string{s.Action, s.Kind, s.Name} }))
		})
	}
	return cmd
}

func (a *app) readSteps(path string) ([]step, error) {
	input, err := a.open(path)
	if err != nil {
		return nil, err
	}
	defer input.Close()
	d := document{Format: documentFormat}
	file, err := yamlfile.Read(inputName(path), input, &d)
	if err != nil {
		return nil, err
	}
	return d.steps(file)
}

// carryOut starts no further write after one has failed.
func (a *app) carryOut(ctx context.Context, steps []step, reason string) error {
	writes, failed := errgroup.WithContext(ctx)
	writes.SetLimit(concurrentWrites)
	var due, done atomic.Int64
	unknown := make([]bool, len(steps))
	for i, s := range steps {
		if !s.writes() {
			continue
		}
		due.Add(1)
		writes.Go(func() (err error) {
			if err := failed.Err(); err != nil {
				return err
			}
			if unknown[i], err = a.writeStep(ctx, s, reason); err != nil {
				return fmt.Errorf("%s: %w", s.title(), err)
			}
			done.Add(1)
			return nil
		})
	}
	if err := writes.Wait(); err != nil {
		return fmt.Errorf("%w; %d of %d changes are confirmed, and applying the file again makes the rest", err, done.Load(), due.Load())
	}
	for i, s := range steps {
		if unknown[i] {
			a.notef("warning: %s: no bridge or other node knows the name", s.title())
		}
	}
	return nil
}

// writeStep tells whether there are nodes, and none knows the name of a report.
func (a *app) writeStep(ctx context.Context, s step, reason string) (unknown bool, err error) {
	switch content := s.content.(type) {
	case *ocsv1.Policy:
		_, err = a.operator().SetPolicy(ctx, &ocsv1.SetPolicyRequest{Policy: content, Reason: reason, RequestId: newRequestID()})
	case *ocsv1.RuleSet:
		_, err = a.operator().SetRuleSet(ctx, &ocsv1.SetRuleSetRequest{RuleSet: content, Reason: reason, RequestId: newRequestID()})
	case *ocsv1.SetReportRequest:
		content.Reason = cmp.Or(content.GetReason(), reason)
		content.RequestId = newRequestID()
		if !s.until.IsZero() {
			content.Duration = durationpb.New(max(time.Until(s.until).Round(time.Millisecond), time.Millisecond))
		}
		var resp *ocsv1.SetReportResponse
		resp, err = a.operator().SetReport(ctx, content)
		unknown = resp.GetNodes() > 0 && !resp.GetNameKnown()
	}
	return unknown, err
}
