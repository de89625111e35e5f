package command

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/internal/api/ruleset"
	"github.com/ocsd-project/ocsd/internal/api/view"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const documentFormat = 1

// A document is all that operators have set: the file of export and apply.
type document struct {
	Format   int           `yaml:"format" json:"format"`
	Reports  []reportEntry `yaml:"reports" json:"reports"`
	Policies []policyEntry `yaml:"policies" json:"policies"`
	Filters  []ruleset.Set `yaml:"filters" json:"filters"`
}

type keyEntry struct {
	Type        string `yaml:"type" json:"type"`
	Name        string `yaml:"name" json:"name"`
	Application string `yaml:"application" json:"application"`
}

func keyEntryOf(k view.Key) keyEntry { return keyEntry{k.Type, k.Name, k.Application} }

func (k keyEntry) parse() (*ocsv1.Key, error) {
	kind, err := parseField("type", k.Type, doic.ParseReportType)
	if err != nil {
		return nil, err
	}
	name, err := parseField("name", k.Name, doic.ParseName)
	if err != nil {
		return nil, err
	}
	application, err := parseField("application", k.Application, doic.ParseApplication)
	if err != nil {
		return nil, err
	}
	return api.ProtoKey(doic.Key{Type: kind, Application: application, Name: name}), nil
}

func parseField[T any](field, text string, parse func(string) (T, error)) (T, error) {
	value, err := parse(text)
	if text == "" {
		err = errors.New("is required")
	}
	if err != nil {
		return value, &api.FieldError{Field: field, Err: err}
	}
	return value, nil
}

// A reportEntry is an operator's claim.
type reportEntry struct {
	keyEntry  `yaml:",inline"`
	Reduction *uint32  `yaml:"reduction,omitempty" json:"reduction,omitempty"`
	Rate      *uint32  `yaml:"rate,omitempty" json:"rate,omitempty"`
	Validity  *period  `yaml:"validity,omitempty" json:"validity,omitempty"`
	For       *period  `yaml:"for,omitempty" json:"for,omitempty"`
	Until     *instant `yaml:"until,omitempty" json:"until,omitempty"`
	Reason    string   `yaml:"reason,omitempty" json:"reason,omitempty"`
}

func reportEntryOf(key *ocsv1.Key, claim *ocsv1.Claim) reportEntry {
	e := reportEntry{keyEntry: keyEntryOf(view.KeyOf(key)), Rate: api.Optional(claim.GetRate()), Validity: periodOf(claim.GetValidity()), Reason: claim.GetReason()}
	if claim.Rate == nil {
		e.Reduction = new(claim.GetReduction())
	}
	if end := claim.GetEndTime(); end != nil {
		e.Until = new(instant(end.AsTime().Round(time.Second)))
	}
	return e
}

// request checks the entry. The request leaves out Until, which becomes a
// duration only when it is sent.
func (e reportEntry) request() (*ocsv1.SetReportRequest, error) {
	key, err := e.parse()
	if err != nil {
		return nil, err
	}
	validity := cmp.Or(e.Validity.proto(), durationpb.New(doic.DefaultValidity))
	request := &ocsv1.SetReportRequest{Key: key, Validity: validity, Duration: e.For.proto(), Reason: e.Reason}
	switch {
	case !setAbatement(request, e.Reduction, e.Rate):
		return nil, errors.New("give either reduction or rate")
	case e.For != nil && e.Until != nil:
		return nil, errors.New("give for or until, not both")
	case e.For != nil && *e.For <= 0:
		return nil, &api.FieldError{Field: "for", Err: errEndless}
	}
	_, err = api.CheckSetReport(request)
	return request, err
}

type policyEntry struct {
	keyEntry      `yaml:",inline"`
	Capacity      *uint32 `yaml:"capacity,omitempty" json:"capacity,omitempty"`
	LatencyTarget *period `yaml:"latency_target,omitempty" json:"latency_target,omitempty"`
	MaxReduction  *uint32 `yaml:"max_reduction,omitempty" json:"max_reduction,omitempty"`
}

func policyEntryOf(p *ocsv1.Policy) policyEntry {
	return policyEntry{keyEntryOf(view.PolicyKeyOf(p.GetKey())), api.Optional(p.GetCapacity()), periodOf(p.GetLatencyTarget()), api.Optional(p.GetMaxReduction())}
}

func (e policyEntry) policy() (*ocsv1.Policy, error) {
	e.Application = policyApplication(e.Application)
	key, err := e.parse()
	if err != nil {
		return nil, err
	}
	return api.CheckPolicy(&ocsv1.Policy{
		Key: key, Capacity: api.ProtoOptional(e.Capacity), LatencyTarget: e.LatencyTarget.proto(), MaxReduction: api.ProtoOptional(e.MaxReduction),
	})
}

// A period is a duration that is text in JSON too, so that apply can read it.
type period time.Duration

func periodOf(d *durationpb.Duration) *period {
	if d == nil {
		return nil
	}
	return new(period(d.AsDuration()))
}

func (p *period) proto() *durationpb.Duration {
	if p == nil {
		return nil
	}
	return durationpb.New(time.Duration(*p))
}

func (p period) MarshalText() ([]byte, error) { return []byte(duration(time.Duration(p))), nil }

func (p *period) UnmarshalText(text []byte) error {
	d, err := time.ParseDuration(strings.ToLower(string(text)))
	if err != nil {
		return fmt.Errorf("%.60q is not a duration such as 500ms, 30s or 10m", text)
	}
	*p = period(d)
	return nil
}

// An instant must name its zone: the file may be applied in another.
type instant time.Time

func (i instant) MarshalText() ([]byte, error) { return time.Time(i).MarshalText() }

func (i *instant) UnmarshalText(text []byte) error {
	plain := strings.ToUpper(string(text))
	for _, separator := range []string{"T", " "} {
		// date +%z writes a zone as +0000, and PostgreSQL as +00.
		for _, zone := range []string{"Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " Z07"} {
			if t, err := time.Parse(time.DateOnly+separator+time.TimeOnly+zone, plain); err == nil {
				*i = instant(t)
				return nil
			}
		}
	}
	return fmt.Errorf("%.60q is not a time with its zone, such as 2030-01-31T06:00:00Z", text)
}
