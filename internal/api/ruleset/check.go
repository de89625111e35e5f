package ruleset

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ocsd-project/ocsd/congestion"
	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const (
	// maxSize bounds what a bridge adds to an answer.
	maxSize       = 256 << 10
	maxNameLength = 255
)

// Check validates a rule set from outside, and returns it as it is stored. Its
// error starts with the name of the field.
func Check(set *ocsv1.RuleSet) (*ocsv1.RuleSet, error) {
	if err := checkName(set.GetName()); err != nil {
		return nil, fmt.Errorf("name: %w", err)
	}
	realm, err := doic.ParseName(set.GetRealm())
	if err != nil {
		return nil, fmt.Errorf("realm: %w", err)
	}
	if err := checkApplication(set.GetApplicationId()); err != nil {
		return nil, fmt.Errorf("application_id: %w", err)
	}
	if err := checkEncoded(set.GetQosResources()); err != nil {
		return nil, fmt.Errorf("qos_resources: %w", err)
	}
	return &ocsv1.RuleSet{Name: set.GetName(), Realm: realm, ApplicationId: set.GetApplicationId(), QosResources: set.GetQosResources()}, nil
}

// checkName is for the names of sets and rules, which become metric labels.
func checkName(name string) error {
	switch {
	case strings.TrimSpace(name) == "":
		return errors.New("is required")
	case len(name) > maxNameLength:
		return fmt.Errorf("is longer than %d bytes", maxNameLength)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }):
		return fmt.Errorf("%q is not printable text", name)
	}
	return nil
}

func checkApplication(id uint32) error {
	if id == 0 {
		return errors.New("is required, and is usually gy (4)")
	}
	return nil
}

func checkEncoded(avp []byte) error {
	if len(avp) > maxSize {
		return fmt.Errorf("%d bytes once encoded are more than the limit of %d KiB", len(avp), maxSize>>10)
	}
	resources, err := congestion.Parse(avp)
	if err != nil {
		return err
	}
	if len(avp)%4 != 0 { // a bridge appends it as it is
		return errors.New("the AVP lacks its padding")
	}
	for i, rule := range resources.Rules {
		if err := checkName(rule.ID()); err != nil {
			return &congestion.RuleError{Index: i, Member: "Classifier-ID", Err: err}
		}
	}
	return resources.Validate()
}
