package api_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ocsd-project/ocsd/doic"
	"github.com/ocsd-project/ocsd/internal/api"
	"github.com/ocsd-project/ocsd/sdk/ocsv1"
)

const hostKey = `key {type: REPORT_TYPE_HOST application_id: 4 name: "HSS.example.net."} `

// blames checks messages in text format. Each must be refused for the given field, or pass
// if that is empty.
func blames[M proto.Message, R any](t *testing.T, message M, check func(M) (R, error), fields map[string]string) {
	t.Helper()
	for text, want := range fields {
		if err := prototext.Unmarshal([]byte(text), message); err != nil {
			t.Fatal(err)
		}
		_, err := check(message)
		var fieldErr *api.FieldError
		switch {
		case want == "" && err != nil:
			t.Errorf("%s: %v", text, err)
		case want != "" && (!errors.As(err, &fieldErr) || !strings.HasPrefix(err.Error(), want+": ")):
			t.Errorf("%s: got %v, want an error in %s", text, err, want)
		}
	}
}

func TestCheckSetReport(t *testing.T) {
	blames(t, new(ocsv1.SetReportRequest), api.CheckSetReport, map[string]string{
		hostKey + `reduction: 0`:                                       "",
		hostKey + `reduction: 100 validity {seconds: 86400}`:           "",
		hostKey + `rate: 0 validity {seconds: 1}`:                      "",
		`key {type: REPORT_TYPE_HOST name: "a b"} rate: 1`:             "key.name",
		`key {name: "hss"} rate: 1`:                                    "key.type",
		hostKey:                                                        "reduction",
		hostKey + `reduction: 101`:                                     "reduction",
		hostKey + `rate: 1 validity {}`:                                "validity",
		hostKey + `rate: 1 validity {seconds: 86401}`:                  "validity",
		hostKey + `rate: 1 validity {seconds: 1 nanos: 1}`:             "validity",
		hostKey + `rate: 1 duration {}`:                                "duration",
		hostKey + `rate: 1 reason: "a\033[2J"`:                         "reason",
		hostKey + `rate: 1 reason: "` + strings.Repeat("a", 512) + `"`: "",
		hostKey + `rate: 1 reason: "` + strings.Repeat("a", 513) + `"`: "reason",
	})
}

func TestCheckPolicy(t *testing.T) {
	blames(t, new(ocsv1.Policy), api.CheckPolicy, map[string]string{
		hostKey + `max_reduction {value: 0}`:     "",
		hostKey + `latency_target {seconds: 60}`: "",
		hostKey:                                  "policy",
		`key {name: "hss"} capacity {value: 1}`:  "policy.key.type",
		hostKey + `capacity {value: 0}`:          "policy.capacity",
		hostKey + `latency_target {}`:            "policy.latency_target",
		hostKey + `latency_target {seconds: 61}`: "policy.latency_target",
		hostKey + `max_reduction {value: 101}`:   "policy.max_reduction",
	})
}

func TestCheckSetOverride(t *testing.T) {
	const peer = `key {kind: OVERRIDE_KIND_PEER name: "hss"} `
	blames(t, new(ocsv1.SetOverrideRequest), api.CheckSetOverride, map[string]string{
		`key {kind: OVERRIDE_KIND_PROTECTION} mode: OVERRIDE_MODE_OFF`:           "",
		peer + `mode: OVERRIDE_MODE_DISABLED`:                                    "",
		`mode: OVERRIDE_MODE_OFF`:                                                "key.kind",
		`key {kind: OVERRIDE_KIND_PEER} mode: OVERRIDE_MODE_DRAINED`:             "key.name",
		`key {kind: OVERRIDE_KIND_PROTECTION name: "."} mode: OVERRIDE_MODE_OFF`: "key.name",
		`key {kind: OVERRIDE_KIND_NODE name: "a"} mode: OVERRIDE_MODE_DISABLED`:  "mode",
		peer + `mode: OVERRIDE_MODE_OFF`:                                         "mode",
		peer + `mode: OVERRIDE_MODE_DRAINED duration {seconds: -1}`:              "duration",
	})
}

func TestCheckTrace(t *testing.T) {
	blames(t, new(ocsv1.TraceRequest), api.CheckTrace, map[string]string{
		`filter {peer: "hss"} duration {seconds: 900}`: "",
		`filter {peer: "hss"} duration {seconds: 901}`: "duration",
		`filter {}`:                  "filter",
		`filter {peer: "a b"}`:       "filter.peer",
		`filter {subscriber: "1\n"}`: "filter.subscriber",
		`filter {session: "1\n"}`:    "filter.session",
	})
}

func TestHostsOwnOverrideComesFirstWhileItLasts(t *testing.T) {
	const kind = ocsv1.OverrideKind_OVERRIDE_KIND_PROTECTION
	end := time.Now()
	before := end.Add(-time.Second)
	overrides := map[api.OverrideID]*ocsv1.Override{
		{Kind: kind}:            {Mode: ocsv1.OverrideMode_OVERRIDE_MODE_OBSERVE},
		{Kind: kind, Name: "a"}: {Mode: ocsv1.OverrideMode_OVERRIDE_MODE_OFF, EndTime: timestamppb.New(end)},
	}
	for _, c := range []struct {
		key  doic.Key
		now  time.Time
		want ocsv1.Protection
	}{
		{doic.Key{Type: doic.Host, Name: "a"}, before, ocsv1.Protection_PROTECTION_OFF},
		{doic.Key{Type: doic.Host, Name: "a"}, end, ocsv1.Protection_PROTECTION_OBSERVE},
		{doic.Key{Type: doic.Host, Name: "b"}, before, ocsv1.Protection_PROTECTION_OBSERVE},
		{doic.Key{Type: doic.Realm, Name: "a"}, before, ocsv1.Protection_PROTECTION_OBSERVE},
	} {
		if got := api.OverriddenProtection(overrides, c.key, c.now); got != c.want {
			t.Errorf("%v, %s before the end: got %s, want %s", c.key, end.Sub(c.now), got, c.want)
		}
	}
}
