package config

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/sdk"
	"github.com/ocsd-project/ocsd/test/rig"
)

const head = "identity: dra.example.net\nrealm: example.net\nlisten: tcp://127.0.0.1\n"

func TestMistakesNameLineAndCause(t *testing.T) {
	const peers = head + "peers:\n  - identity: hss1\n  - identity: hss2\n" // to line 6
	for yaml, want := range map[string]string{
		"realm: r\n":                    "1: identity is missing",
		head:                            "1: peers is missing",
		head + "peers: []\n":            "4: peers: nobody would be let in",
		peers + "colour: red\n":         `7: unknown key "colour"`,
		peers + "  - identity: HSS1.\n": "7: peers[2].identity: duplicate identity hss1, first declared on line 5",
		peers + "  - identity: dra.example.net\n":                                       "7: peers[2].identity: duplicate identity dra.example.net, which is the bridge's own",
		peers + "  - connect: tcp://a\n":                                                "7: peers[2].identity is missing",
		peers + "  - identity: a.*.b\n":                                                 `there may be one "*", before the first dot`,
		peers + "  - identity: a* b\n":                                                  "nor a pattern for one",
		peers + "    links: 0\n":                                                        "7: peers[1].links: 0 is not between 1 and 256",
		peers + "    source_addresses: 192.0.2.0/33\n":                                  "is not an IP address, or a range",
		peers + "    source_addresses: []\n":                                            "the list is empty",
		peers + "    local_address: 192.0.2.1\n":                                        "needs connect",
		peers + "  - {identity: a, connect: 'tcp://[::1]', local_address: 192.0.2.1}\n": "another IP version",
		peers + "    connect: [sctp://a, tcp://b]\n":                                    "must have the same transport",
		peers + "routes: [{realm: r, peers: hss1, request_timeout: 0s}]\n":              "routes[0].request_timeout: 0s is not between",
		peers + "  - identity: a b\n":                                                   "is not a host or realm name",
		peers + "    connect: udp://a\n":                                                "must begin with tcp://",
		peers + "    connect: tcp://:3868\n":                                            "7: peers[1].connect: tcp://:3868 needs a host",
		peers + "    accept_reports: all\n":                                             "use own, forwarded or none",
		peers + "  - {identity: a, connect: tcp://a, require_tls: true}\n":              "is not a tls:// address",
		peers + "routes:\n  - realm: r\n    peers:\n      - hss1\n      - hss3\n":       "11: routes[0].peers[1]: hss3 is not declared under peers",
		peers + "routes: [{realm: r, peers: hss1, standby: hss1}]\n":                    "in this route twice",
		peers + "routes: [{realm: r}]\n":                                                "at least one peer",
		peers + "routes: [{realm: r, peers: hss1, applications: s7}]\n":                 `unknown application "s7"`,
		peers + "routes: [{realm: r, peers: hss1, weights: {hss2: 1}}]\n":               "not among this route's peers",
		peers + "routes: [{realm: r, peers: hss1, weights: {hss1: 0}}]\n":               "at least 1",
		peers + "routes: [{realm: r, peers: hss1, rule_set: a}]\n":                      "need ocsd.endpoints",
		peers + "routes:\n  - {realm: r, peers: hss1}\n  - {realm: R, peers: hss2}\n":   "9: routes[1]: the route on line 8 has the same",
		peers + "priorities: [{priority: 16}]\n":                                        "between 0 and 15",
		peers + "priorities: [{command: 316}]\n":                                        "priority is missing",
		peers + "priorities: [{command: ULA, priority: 1}]\n":                           `7: priorities[0].command: unknown command "ULA"`,
		peers + "priorities: [{command: 16777216, priority: 1}]\n":                      "between 0 and 16777215",
		peers + "priorities: [{avp: {value: ims}, priority: 1}]\n":                      "priorities[0].avp.code is missing",
		peers + "    trust_priority: maybe\n":                                           "is not true, false or own",
		peers + "emergency_apns: ['a b']\n":                                             "is not an access point name",
		peers + "result_codes: {s7: {timeout: 5012}}\n":                                 `7: result_codes.s7: unknown application "s7"`,
		peers + "result_codes: {gx: {slow: 5012}}\n":                                    `unknown cause "slow"`,
		peers + "result_codes: {gx: {timeout: 2001}}\n":                                 "2001 is not between 3001 and 5999",
		peers + "result_codes: {gy: {timeout: 5012}, 4: {limited: 3004}}\n":             "4 is the same application",
		peers + "watchdog_interval: 1s\n":                                               "7: watchdog_interval: 1s is not between 6s",
		peers + "limits: {message_size: 1MB}\n":                                         "is not a size",
		peers + "limits: {message_size: 16MiB}\n":                                       "16MiB is not between 1KiB and 15MiB",
		peers + "http: 7685\n":                                                          "is not HOST:PORT",
		peers + "ocsd: {endpoints: ':7683'}\n":                                          "is not HOST:PORT",
		peers + "tls: {cert: absent.pem, key: absent.key}\n":                            "7: tls: TLS certificate: open ",
		peers + "tls: {mutual: true}\n":                                                 "without tls.ca",
		strings.Replace(peers, "tcp:", "tls:", 1):                                       "3: listen[0]: tls://127.0.0.1:5868 needs tls.cert",
		"identity: a\nrealm: r\npeers: [{identity: b}]\n":                               "the bridge has no listen address",
	} {
		if _, err := Load(rig.WriteFile(t, "b.yaml", yaml), nil); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "b.yaml:") {
			t.Errorf("%s\ngot %v, want %s", yaml, err, want)
		}
	}
}

func TestDefaults(t *testing.T) {
	c, err := Load(rig.WriteFile(t, "b.yaml", head+"peers: [{identity: a, connect: 'tls://a'}]\nlimits: {connections: 5}\n"), nil)
	rig.Check(t, err)
	peer := c.Peer("A.")
	if c.Protection != sdk.ProtectionAuto || c.RequestTimeout != 5*time.Second || c.Limits.MessageSize != 1<<20 ||
		!peer.SeesReports() || peer.AcceptReports != sdk.AcceptOwn || !peer.RequireTLS {
		t.Errorf("got %+v with %+v", c, peer)
	}
}

func TestManualsExamplesLoad(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/bridge.md")
	rig.Check(t, err)
	examples := regexp.MustCompile("(?s)```yaml\n(identity:.*?)```").FindAllSubmatch(manual, -1)
	if len(examples) == 0 {
		t.Fatal("the manual has no whole example")
	}
	for _, example := range examples {
		_, err := Load(rig.WriteFile(t, "b.yaml", string(example[1])), nil)
		rig.Check(t, err)
	}
}

func TestIndexMatchesTheMostSpecificFirst(t *testing.T) {
	var index Index[Pattern]
	for _, p := range []Pattern{"*", "*.net", "*.b.net", "a.b.net", "b.net", "m*.b.net", "mme*.b.net", "*1.b.net"} {
		index.Set(p, p)
	}
	for name, want := range map[string][]Pattern{
		"A.b.NET.":                           {"a.b.net", "*.b.net", "*.net", "*"},
		"MME1.b.net":                         {"mme*.b.net", "m*.b.net", "*1.b.net", "*.b.net", "*.net", "*"},
		"m.b.net":                            {"m*.b.net", "*.b.net", "*.net", "*"},
		"mme.x.b.net":                        {"*.b.net", "*.net", "*"},
		"x.a.b.net":                          {"*.b.net", "*.net", "*"},
		"b.net":                              {"b.net", "*.net", "*"},
		"ab.net":                             {"*.net", "*"},
		".net":                               {"*"},
		"":                                   nil,
		strings.Repeat(".", 1<<20) + "b.net": {"*.b.net", "*.net", "*"},
	} {
		if got := slices.Collect(index.Matches([]byte(name))); !slices.Equal(got, want) {
			t.Errorf("%.40q matches %v, want %v", name, got, want)
		}
	}
}
