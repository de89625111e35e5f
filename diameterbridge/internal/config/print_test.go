package config

import (
	"reflect"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

func TestWhatIsPrintedReadsBackTheSame(t *testing.T) {
	t.Setenv("SERVER", "HSS1.example.net")
	for _, yaml := range []string{
		head + "peers: [{identity: a}]\n",
		head + `
http: 127.0.0.1:7685
applications: []
ocsd: {endpoints: "127.0.0.1:7683"}
protection: OFF
limits: {message_size: 65536}
peers:
  - {identity: "*.mme.example.net", source_addresses: [192.0.2.0/24, "2001:db8::1"], links: 2, trust_priority: own, send_reports: no}
  - {identity: "${SERVER}", connect: ["tcp://[::1]"], local_address: "::1", accept_reports: forwarded, applications: [gx, 12345]}
  - {identity: hss2.example.net, connect: "sctp://hss2", overload_avps: false}
routes:
  - {realm: "*", peers: ["${SERVER}"], weights: {"${SERVER}": 3}, standby: hss2.example.net, request_timeout: 90s, rule_set: video}
priorities:
  - {command: PUR, priority: 0}
  - {application: s6a, command: 321, avp: {code: 1, value: ""}, priority: 15, ignore_drmp: true}
emergency_apns: [sos2]
result_codes: {gy: {timeout: 5012}}
`,
	} {
		first, text := loadAndPrint(t, yaml)
		second, again := loadAndPrint(t, text)
		if again != text || !strings.Contains(text, "\nrequest_timeout: 5s\n") || strings.Contains(text, "${") {
			t.Errorf("printed\n%s\nand then\n%s", text, again)
		}
		for what, pair := range map[string][2]any{
			"applications": {first.Applications, second.Applications}, "routes": {first.Routes, second.Routes},
			"priorities": {first.Priorities, second.Priorities}, "limits": {first.Limits, second.Limits}, "result codes": {first.results, second.results},
		} {
			if !reflect.DeepEqual(pair[0], pair[1]) {
				t.Errorf("the %s were %+v, and read back as %+v", what, pair[0], pair[1])
			}
		}
	}
}

func loadAndPrint(t *testing.T, yaml string) (*Config, string) {
	t.Helper()
	c, err := Load(rig.WriteFile(t, "b.yaml", yaml), nil)
	rig.Check(t, err)
	text, err := c.YAML()
	rig.Check(t, err)
	return c, string(text)
}
