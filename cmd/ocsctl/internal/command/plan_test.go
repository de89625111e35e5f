package command

import (
	"strings"
	"testing"
)

func TestBadDocuments(t *testing.T) {
	const report, policy = "reports:\n- {type: host, name: a.net, application: s6a, ", "policies:\n- {type: host, name: a.net"
	for text, want := range map[string]string{
		"":                                      ": the file is empty",
		"format: 2":                             ":1: format: this ocsctl reads format 1, not 2",
		"reports:\n- {name: a.net}":             ":2: reports[0].type: is required",
		"reports:\n- {type: host, name: a.net}": ":2: reports[0].application: is required",
		"reports:\n- type: host\n  name: a b":   ":3: reports[0].name: ",
		report + "}":                            ":2: reports[0]: give either reduction or rate",
		report + "rate: 1, reduction: 1}":       ":2: reports[0]: give either reduction or rate",
		report + "rate: -1}":                    ":2: reports[0].rate: \"-1\" is not a whole number",
		report + "rate: 1, validity: 25h}":      ":2: reports[0].validity: 25h0m0s is not from 1s to 24h",
		report + "rate: 1, validity: 0s}":       ":2: reports[0].validity: 0s is not from 1s to 24h",
		report + "rate: 1, validity: 30}":       ":2: reports[0].validity: \"30\" is not a duration",
		report + "rate: 1, for: 0s}":            ":2: reports[0].for: must be above zero",
		report + `rate: 1, reason: "a\nb"}`:     ":2: reports[0].reason: contains the control character",
		report + "rate: 1, until: 2030-01-01}":  ":2: reports[0].until: \"2030-01-01\" is not a time with its zone",
		policy + "}":                            ":2: policies[0]: give a capacity",
		policy + ",\n  capacity: 0}":            ":3: policies[0].capacity: must be above 0",
		policy + ", latency_target: 1h}":        ":2: policies[0].latency_target: 1h0m0s is not above 0 and at most 1m0s",

		report + "rate: 1, for: 1m, until: 2030-01-01T00:00:00Z}":                         ":2: reports[0]: give for or until, not both",
		report + "rate: 1}\n- {type: HOST, name: A.net., application: 16777251, rate: 2}": ":3: reports[1]: host a.net (s6a) is already set at line 2",
	} {
		a := app{stdin: strings.NewReader(text)}
		if _, err := a.readSteps("-"); err == nil || !strings.HasPrefix(err.Error(), "standard input"+want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}
