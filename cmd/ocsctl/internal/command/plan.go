package command

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A step is one entry of a document, checked and ready to be applied.
type step struct {
	Kind   string `json:"kind"`
	Name   string `json:"name"`
	Action string `json:"action"`

	path    string        // in the file
	content proto.Message // a SetReportRequest, Policy or RuleSet
	until   time.Time
}

const (
	actionCreate    = "create"
	actionUpdate    = "update"
	actionUnchanged = "unchanged"
	actionExpired   = "expired"
)

// endTolerance allows for the clocks of ocsctl and ocsd, which both have a part
// in the end of a report.
const endTolerance = 5 * time.Second

func reportStep(e reportEntry) (step, error) {
	request, err := e.request()
	s := step{Kind: "report", Name: view.KeyOf(request.GetKey()).Title(), content: request}
	if e.Until != nil {
		s.until = time.Time(*e.Until)
	}
	return s, err
}

func policyStep(p *ocsv1.Policy) step {
	return step{Kind: "policy", Name: view.PolicyOf(p).Title(), content: p}
}

func filterStep(set *ocsv1.RuleSet) step {
	return step{Kind: "filter", Name: set.GetName(), content: set}
}

func (s step) title() string { return s.Kind + " " + s.Name }

func (s step) writes() bool { return s.Action == actionCreate || s.Action == actionUpdate }

// isMetBy reports whether ocsd, which holds old, needs no change. An entry that
// gives no reason is content with any.
func (s step) isMetBy(old step) bool {
	held := proto.Clone(old.content)
	if wanted, ok := s.content.(*ocsv1.SetReportRequest); ok && wanted.GetReason() == "" {
		held.(*ocsv1.SetReportRequest).Reason = ""
	}
	return proto.Equal(s.content, held) && s.until.Sub(old.until).Abs() <= endTolerance
}

// steps checks the whole document, which was decoded from file.
func (d document) steps(file *yamlfile.File) ([]step, error) {
	if d.Format != documentFormat {
		return nil, file.Errorf("format", "format: this ocsctl reads format %d, not %d", documentFormat, d.Format)
	}
	steps := []step{}
	add := func(s step, path string) {
		s.path = path
		steps = append(steps, s)
	}
	for i, e := range d.Reports {
		path := fmt.Sprintf("reports[%d]", i)
		s, err := reportStep(e)
		if err != nil {
			return nil, locate(file, path, err)
		}
		add(s, path)
	}
	for i, e := range d.Policies {
		path := fmt.Sprintf("policies[%d]", i)
		policy, err := e.policy()
		if err != nil {
			return nil, locate(file, path, err)
		}
		add(policyStep(policy), path)
	}
	for i, e := range d.Filters {
		path := fmt.Sprintf("filters[%d]", i)
		set, err := e.Proto(file, path)
		if err != nil {
			return nil, err
		}
		add(filterStep(set), path)
	}
	return steps, refuseRepeats(file, steps)
}

// locate gives the error of the entry at path its line and key. The keys of an
// entry are named as the fields of the API.
func locate(file *yamlfile.File, path string, err error) error {
	if e, ok := errors.AsType[*api.FieldError](err); ok {
		path += strings.TrimPrefix("."+e.Field, ".policy")
		err = e.Err
	}
	return file.Errorf(path, "%s: %w", path, err)
}

func refuseRepeats(file *yamlfile.File, steps []step) error {
	first := map[string]string{}
	for _, s := range steps {
		if earlier, repeated := first[s.title()]; repeated {
			return file.Errorf(s.path, "%s: %s is already set at line %d", s.path, s.Name, file.Line(earlier))
		}
		first[s.title()] = s.path
	}
	return nil
}

// plan gives each step its action, in view of what ocsd holds.
func plan(steps []step, held settings, now time.Time) {
	current := map[string]step{}
	for _, s := range held.steps() {
		current[s.title()] = s
	}
	for i, s := range steps {
		switch old, exists := current[s.title()]; {
		case !s.until.IsZero() && !s.until.After(now):
			steps[i].Action = actionExpired
		case !exists:
			steps[i].Action = actionCreate
		case s.isMetBy(old):
			steps[i].Action = actionUnchanged
		default:
			steps[i].Action = actionUpdate
		}
	}
}

// steps are those that would make the settings anew.
func (s settings) steps() []step {
	steps := append(view.List(s.policies, policyStep), view.List(s.ruleSets, filterStep)...)
	for _, e := range s.reports {
		if report, err := reportStep(e); err == nil { // a later ocsd may accept more than we do
			steps = append(steps, report)
		}
	}
	return steps
}
