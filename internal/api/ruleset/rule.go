package ruleset

import (
	"cmp"
	"errors"
	"math"

	"github.com/ocsd-project/ocsd/congestion"
)

// Each type here and in match.go has check, for the mistakes that only YAML can
// make; typed, which converts it; and an inverse, which drops what it cannot hold.

type rule struct {
	ID           string      `yaml:"id" json:"id"`
	Precedence   *uint32     `yaml:"precedence,omitempty" json:"precedence,omitempty"`
	Match        match       `yaml:"match,omitempty" json:"match"`
	Action       *action     `yaml:"action,omitempty" json:"action,omitempty"`
	Parameters   *parameters `yaml:"parameters,omitempty" json:"parameters,omitempty"`
	OnExcess     *treatment  `yaml:"on_excess,omitempty" json:"on_excess,omitempty"`
	OnCongestion *treatment  `yaml:"on_congestion,omitempty" json:"on_congestion,omitempty"`
}

func (r rule) check(at place) error {
	return cmp.Or(
		r.Match.check(at.key("match")),
		r.Parameters.check(at.key("parameters")),
		r.OnExcess.check(at.key("on_excess")),
		r.OnCongestion.check(at.key("on_congestion")),
	)
}

func (r rule) typed() congestion.Rule {
	return congestion.Rule{
		Precedence: r.Precedence,
		Classifier: r.Match.typed(r.ID),
		Action:     (*congestion.Action)(r.Action),
		Semantics:  new(congestion.Authorized), // it goes in an answer (RFC 7660 section 5.2)
		Parameters: convertOptional(r.Parameters, parameters.typed),
		Excess:     convertOptional(r.OnExcess, treatment.typed),
		Congestion: convertOptional(r.OnCongestion, treatment.typed),
	}
}

func ruleOf(r congestion.Rule) rule {
	return rule{
		ID:           r.ID(),
		Precedence:   r.Precedence,
		Match:        matchOf(cmp.Or(r.Classifier, &congestion.Classifier{})),
		Action:       (*action)(r.Action),
		Parameters:   parametersOf(r.Parameters),
		OnExcess:     convertOptional(r.Excess, treatmentOf),
		OnCongestion: convertOptional(r.Congestion, treatmentOf),
	}
}

type treatment struct {
	Action     *action     `yaml:"action" json:"action"`
	Parameters *parameters `yaml:"parameters,omitempty" json:"parameters,omitempty"`
}

func (t *treatment) check(at place) error {
	switch {
	case t == nil:
		return nil
	case t.Action == nil:
		return at.key("action").error(errors.New("is required"))
	}
	return t.Parameters.check(at.key("parameters"))
}

func (t treatment) typed() congestion.Treatment {
	return congestion.Treatment{Action: congestion.Action(*t.Action), Parameters: convertOptional(t.Parameters, parameters.typed)}
}

func treatmentOf(t congestion.Treatment) treatment {
	return treatment{new(action(t.Action)), parametersOf(t.Parameters)}
}

type parameters struct {
	Bandwidth *rate         `yaml:"bandwidth,omitempty" json:"bandwidth,omitempty"`
	DSCP      *dscp         `yaml:"dscp,omitempty" json:"dscp,omitempty"`
	TMOD1     *trafficModel `yaml:"tmod1,omitempty" json:"tmod1,omitempty"`
	TMOD2     *trafficModel `yaml:"tmod2,omitempty" json:"tmod2,omitempty"`
}

// phbShift puts a DSCP where PHB-Class has it (RFC 5624 section 3.4.1).
const phbShift = 26

func (p *parameters) check(at place) error {
	if p != nil && *p == (parameters{}) {
		return at.error(errors.New("give bandwidth, dscp, tmod1 or tmod2"))
	}
	return nil
}

func (p parameters) typed() congestion.Parameters {
	return congestion.Parameters{
		Bandwidth: (*float32)(p.Bandwidth),
		PHBClass:  convertOptional(p.DSCP, func(d dscp) uint32 { return uint32(d) << phbShift }),
		TMOD1:     convertOptional(p.TMOD1, trafficModel.typed),
		TMOD2:     convertOptional(p.TMOD2, trafficModel.typed),
	}
}

func parametersOf(p *congestion.Parameters) *parameters {
	if p == nil || p.Bandwidth == nil && p.PHBClass == nil && p.TMOD1 == nil && p.TMOD2 == nil {
		return nil
	}
	return &parameters{
		Bandwidth: (*rate)(p.Bandwidth),
		DSCP:      convertOptional(p.PHBClass, func(class uint32) dscp { return dscp(class >> phbShift) }),
		TMOD1:     convertOptional(p.TMOD1, trafficModelOf),
		TMOD2:     convertOptional(p.TMOD2, trafficModelOf),
	}
}

type trafficModel struct {
	TokenRate          rate    `yaml:"token_rate" json:"token_rate"`
	BucketDepth        float32 `yaml:"bucket_depth" json:"bucket_depth"`
	PeakRate           *rate   `yaml:"peak_rate,omitempty" json:"peak_rate,omitempty"` // nil is unbounded
	MinimumPolicedUnit uint32  `yaml:"minimum_policed_unit" json:"minimum_policed_unit"`
	MaximumPacketSize  uint32  `yaml:"maximum_packet_size" json:"maximum_packet_size"`
}

func (m trafficModel) typed() congestion.TrafficModel {
	return congestion.TrafficModel{
		TokenRate:          float32(m.TokenRate),
		BucketDepth:        m.BucketDepth,
		PeakRate:           float32(*cmp.Or(m.PeakRate, new(rate(math.Inf(1))))),
		MinimumPolicedUnit: m.MinimumPolicedUnit,
		MaximumPacketSize:  m.MaximumPacketSize,
	}
}

func trafficModelOf(m congestion.TrafficModel) trafficModel {
	model := trafficModel{rate(m.TokenRate), m.BucketDepth, new(rate(m.PeakRate)), m.MinimumPolicedUnit, m.MaximumPacketSize}
	if math.IsInf(float64(m.PeakRate), 1) {
		model.PeakRate = nil
	}
	return model
}
