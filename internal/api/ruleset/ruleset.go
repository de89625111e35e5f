// Package ruleset is a set of congestion filter rules as users write it: the
// YAML form, its conversion to and from the stored one, and what ocsd accepts.
//
// ocsctl reads a file into a [Set], and [Set.Proto] gives the message that it sends. ocsd runs
// [Check] on that message before it stores it. [FromProto] leads back to the file's form.
package ruleset

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/process/yamlfile"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

// A Set is a rule file, or one rule set within a larger file.
type Set struct {
	Name        string `yaml:"name" json:"name"`
	Realm       string `yaml:"realm" json:"realm"`
	Application string `yaml:"application" json:"application"`
	Rules       []rule `yaml:"rules,omitempty" json:"rules,omitempty"`
	// Encoded stands in for rules that the YAML form cannot express.
	Encoded hexBytes `yaml:"qos_resources,omitempty" json:"qos_resources,omitempty"`
}

// Proto checks a set that was decoded from file, and converts it. path is where
// the set stood, such as "filters[2]", or "" if it is the whole file.
func (s Set) Proto(file *yamlfile.File, path string) (*ocsv1.RuleSet, error) {
	at := place{file, path}
	if err := checkName(s.Name); err != nil {
		return nil, at.key("name").error(err)
	}
	realm, err := doic.ParseName(s.Realm)
	if s.Realm == "" {
		err = errors.New("is required")
	}
	if err != nil {
		return nil, at.key("realm").error(err)
	}
	application, err := doic.ParseApplication(s.Application)
	if err == nil || s.Application == "" {
		err = checkApplication(uint32(application))
	}
	if err != nil {
		return nil, at.key("application").error(err)
	}
	avp, err := s.encode(at)
	if err != nil {
		return nil, err
	}
	return &ocsv1.RuleSet{Name: s.Name, Realm: realm, ApplicationId: uint32(application), QosResources: avp}, nil
}

func (s Set) encode(at place) ([]byte, error) {
	avp := []byte(s.Encoded)
	switch {
	case avp != nil && s.Rules != nil:
		return nil, at.key("qos_resources").error(errors.New("give either this or rules"))
	case avp == nil:
		for i, r := range s.Rules {
			if err := r.check(at.key("rules").item(i)); err != nil {
				return nil, err
			}
		}
		avp = encodeRules(s.Rules)
	}
	if err := checkEncoded(avp); err != nil {
		return nil, s.locate(at, err)
	}
	return avp, nil
}

func encodeRules(rules []rule) []byte {
	return congestion.Resources{Rules: convert(rules, rule.typed)}.Append(nil)
}

// Locate gives an error about the set's rules, such as one of
// congestion.NewMatcher, the line and key at which file has its cause.
func (s Set) Locate(file *yamlfile.File, err error) error { return s.locate(place{file: file}, err) }

func (s Set) locate(at place, err error) error {
	if s.Encoded != nil {
		return at.key("qos_resources").error(err)
	}
	at = at.key("rules")
	e, ok := errors.AsType[*congestion.RuleError](err)
	switch {
	case !ok:
		return at.error(err)
	case memberKeys[e.Member] == "":
		return at.item(e.Index).error(fmt.Errorf("%s: %w", e.Member, e.Err))
	}
	return at.item(e.Index).key(memberKeys[e.Member]).error(e.Err)
}

var memberKeys = map[string]string{
	"Classifier-ID":        "id",
	"Direction":            "match.direction",
	"From-Spec":            "match.from",
	"To-Spec":              "match.to",
	"TCP-Flags":            "match.tcp_flags",
	"ICMP-Type":            "match.icmp",
	"Treatment-Action":     "action",
	"QoS-Parameters":       "parameters",
	"Excess-Treatment":     "on_excess",
	"Congestion-Treatment": "on_congestion",
}

// FromProto is the inverse of Proto, byte for byte.
func FromProto(set *ocsv1.RuleSet) Set {
	s := Set{Name: set.GetName(), Realm: set.GetRealm(), Application: doic.Application(set.GetApplicationId()).String()}
	if resources, err := congestion.Parse(set.GetQosResources()); err == nil {
		s.Rules = convert(resources.Rules, ruleOf)
	}
	if !bytes.Equal(encodeRules(s.Rules), set.GetQosResources()) {
		s.Rules = nil
		s.Encoded = set.GetQosResources()
	}
	return s
}

// A place is a value in a file.
type place struct {
	file *yamlfile.File
	path string
}

func (p place) key(name string) place {
	if p.path != "" {
		name = p.path + "." + name
	}
	return place{p.file, name}
}

func (p place) item(i int) place { return place{p.file, fmt.Sprintf("%s[%d]", p.path, i)} }

func (p place) error(err error) error { return p.file.Errorf(p.path, "%s: %w", p.path, err) }

// filled refuses a list that is there but empty, which would match everything.
func (p place) filled(length int) error {
	if length == 0 && p.file.Has(p.path) {
		return p.error(errors.New("the list is empty; leave the key out to match everything"))
	}
	return nil
}

func convert[From, To any](from []From, f func(From) To) []To {
	var to []To
	for _, item := range from {
		to = append(to, f(item))
	}
	return to
}

// convertOptional is convert for a value that may be absent.
func convertOptional[From, To any](from *From, f func(From) To) *To {
	if from == nil {
		return nil
	}
	return new(f(*from))
}
