package phones

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/diameter/wire"
)

// Command codes of TS 29.272, and of TS 29.229, which TS 29.273 uses too.
const (
	CmdNotify            = 323
	CmdUserAuthorization = 300
	CmdServerAssignment  = 301
	CmdMultimediaAuth    = 303
)

// A Step is a kind of request that the network makes for a phone.
type Step struct {
	Name        string
	Application doic.Application
	Command     uint32
	RequestType uint32 // CC-Request-Type
}

// Priority returns that of the step's requests if they have no DRMP.
func (s Step) Priority() doic.Priority { return doic.Classify(s.Application, s.Command, s.RequestType) }

// Steps are all that can be simulated.
var Steps = []Step{
	{"air", doic.S6a, wire.CmdAuthenticationInformation, 0},
	{"ulr", doic.S6a, wire.CmdUpdateLocation, 0},
	{"nor", doic.S6a, CmdNotify, 0},
	{"ccr-i", doic.Gx, wire.CmdCreditControl, wire.CCInitial},
	{"ccr-u", doic.Gx, wire.CmdCreditControl, wire.CCUpdate},
	{"ccr-t", doic.Gx, wire.CmdCreditControl, wire.CCTermination},
	{"uar", doic.Cx, CmdUserAuthorization, 0},
	{"mar", doic.Cx, CmdMultimediaAuth, 0},
	{"sar", doic.Cx, CmdServerAssignment, 0},
	{"swx-mar", doic.SWx, CmdMultimediaAuth, 0},
	{"swx-sar", doic.SWx, CmdServerAssignment, 0},
}

// FindStep looks a step up by its name, in any letter case.
func FindStep(name string) (Step, bool) {
	i := slices.IndexFunc(Steps, func(s Step) bool { return strings.EqualFold(s.Name, name) })
	if i < 0 {
		return Step{}, false
	}
	return Steps[i], true
}

// A Procedure is steps that must all succeed, one after the other.
type Procedure []Step

// aliases are the usual procedures, as ParseProcedures would read them.
var aliases = map[string]string{
	"attach": "air+ulr",
	"ims":    "uar+mar+uar+sar",
	"wifi":   "swx-mar+swx-sar",
	"both":   "attach,ims",
}

// ParseProcedures reads procedures with commas between them. Each is a name such
// as attach, or steps such as air+ulr+ccr-i.
func ParseProcedures(text string) ([]Procedure, error) {
	var all []Procedure
	for part := range strings.SplitSeq(strings.ToLower(text), ",") {
		if meaning, known := aliases[strings.TrimSpace(part)]; known {
			procedures, err := ParseProcedures(meaning)
			if err != nil {
				return nil, err
			}
			all = append(all, procedures...)
			continue
		}
		procedure, err := parseSteps(part)
		if err != nil {
			return nil, err
		}
		all = append(all, procedure)
	}
	return all, nil
}

func parseSteps(text string) (procedure Procedure, err error) {
	for name := range strings.SplitSeq(text, "+") {
		step, known := FindStep(strings.TrimSpace(name))
		if !known || !step.standsAlone() {
			return nil, fmt.Errorf("unknown procedure or request %q: use attach, ims, both or wifi, or join some of %s with +", name, stepNames())
		}
		procedure = append(procedure, step)
	}
	return procedure, nil
}

// standsAlone reports whether the step needs no session that an earlier one opened.
func (s Step) standsAlone() bool { return s.RequestType <= wire.CCInitial }

func stepNames() string {
	var names []string
	for _, s := range Steps {
		if s.standsAlone() {
			names = append(names, s.Name)
		}
	}
	return strings.Join(names, ", ")
}
