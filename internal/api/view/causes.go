package view

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ocsd-project/ocsd/doic"
)

// Noticeable is the least rate that is worth a line. It shows as 1/s.
const Noticeable = 0.51

// Causes tells why requests are not served: failures first, then reports, then the rest.
func (t Top) Causes() []string {
	causes := t.Faults()
	for _, r := range t.All() {
		switch {
		case r.Active():
			causes = append(causes, r.Summary())
		case !r.Ending():
			causes = append(causes, fmt.Sprintf("%s: would be %s, but is only observed; %s", r.Subject(), r.Amount(), r.Why()))
		}
	}
	return slices.Concat(causes, t.Easing(), t.Symptoms(), t.ErrorAnswers())
}

func (t Top) sortedTargets(kind doic.ReportType) []Target {
	targets := slices.DeleteFunc(slices.Clone(t.Targets), func(target Target) bool { return target.Type != kind.String() })
	slices.SortFunc(targets, CompareTargets)
	return targets
}

// Faults tells which requests fail, and why. A failure counts for its host and for its
// realm, so a realm is named only if the hosts leave some of a cause untold.
func (t Top) Faults() []string {
	faults := []string{}
	untold := map[string]float64{}
	for _, f := range t.Failures {
		untold[f.Cause] = f.Requests
	}
	for _, kind := range []doic.ReportType{doic.Host, doic.Realm} {
		told := map[string]float64{}
		for _, target := range t.sortedTargets(kind) {
			for _, f := range target.Failures {
				if min(f.Requests, untold[f.Cause]) >= Noticeable {
					faults = append(faults, fmt.Sprintf("%s: %.0f/s fail: %s", target.Title(), f.Requests, f.Text))
					told[f.Cause] += f.Requests
				}
			}
		}
		for cause, requests := range told {
			untold[cause] -= requests
		}
	}
	for _, f := range t.Failures {
		if untold[f.Cause] >= Noticeable {
			faults = append(faults, fmt.Sprintf("%.0f/s fail: %s", untold[f.Cause], f.Text))
		}
	}
	return faults
}

// Easing tells of the reports that are over, and still shed.
func (t Top) Easing() []string {
	easing := []string{}
	inForce := t.InForce()
	for _, r := range t.All() {
		i := slices.IndexFunc(t.Targets, func(target Target) bool { return target.Key == r.Key })
		if i >= 0 && r.Ending() && inForce[r.Key] == "" && t.Time.Sub(r.endedAt()) <= doic.Linger+time.Second &&
			t.Targets[i].Shed+t.Targets[i].Withheld+t.Targets[i].Diverted >= Noticeable {
			easing = append(easing, fmt.Sprintf("%s: easing off: the report has ended, and what it held back returns by 20 points a second", r.Subject()))
		}
	}
	return slices.Compact(easing)
}

// Symptoms tells of the overload that shows without any report.
func (t Top) Symptoms() []string {
	symptoms := []string{}
	for _, target := range t.sortedTargets(doic.Host) {
		if target.Limited >= 1 && target.Shed+target.Diverted > 0 {
			symptoms = append(symptoms, target.Title()+": has all the requests in flight that it can take; the nodes divert or shed the rest")
		} else if target.Limited >= 1 {
			symptoms = append(symptoms, fmt.Sprintf("%s: %.0f/s are more than it can take, and would be diverted or shed", target.Title(), target.Limited))
		}
		if target.Failed-target.Traffic.Failed >= 1 { // Faults tells of those that no other host served.
			symptoms = append(symptoms, fmt.Sprintf("%s: %.0f/s time out or are answered 3004", target.Title(), target.Failed))
		}
	}
	return symptoms
}

// ErrorAnswers tells the servers' result codes other than success.
func (t Top) ErrorAnswers() []string {
	lines := []string{}
	for _, target := range t.sortedTargets(doic.Host) {
		var parts []string
		for _, r := range target.Results {
			if r.Answers >= Noticeable {
				parts = append(parts, fmt.Sprintf("%s to %.0f/s", r.Title(), r.Answers))
			}
		}
		if len(parts) > 0 {
			lines = append(lines, target.Title()+": answers "+strings.Join(parts, ", "))
		}
	}
	return lines
}
