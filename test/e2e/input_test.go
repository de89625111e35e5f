package e2e

import (
	"net"
	"os"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/testkit/testnet"
	"github.com/ocsd-project/ocsd/test/rig"
)

// expectOneLine runs a command that must fail with one line on standard error,
// which has all the parts.
func expectOneLine(t *testing.T, command, args string, parts ...string) {
	t.Helper()
	got := rig.Run(t, rig.Binary(t, command), strings.Fields(args)...)
	plain := got.Status > 0 && got.Stdout == "" && strings.Count(got.Stderr, "\n") == 1 && strings.HasPrefix(got.Stderr, command+": ")
	for _, part := range parts {
		plain = plain && strings.Contains(strings.ToLower(got.Stderr), strings.ToLower(part))
	}
	if !plain {
		t.Errorf("%s %s: %+v, want one line with %q", command, args, got, parts)
	}
}

func portInUse(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	return listener.Addr().String()
}

func TestBadReportsAreRefusedByField(t *testing.T) {
	n := newNetwork(t)
	for args, field := range map[string]string{
		"host hss1.example.net --app s6a --reduction 101":                            "reduction",
		"host hss1.example.net --app s6a --reduction -1":                             "reduction",
		"host hss1.example.net --app s6a":                                            "reduction",
		"host hss1.example.net --app s6a --reduction 1 --rate 1":                     "rate",
		"host hss1.example.net --app s6a --reduction 40 --validity 25h":              "validity",
		"host hss1.example.net --app s6a --reduction 40 --validity 0s":               "validity",
		"host hss1.example.net --app s7z --reduction 40":                             "app",
		"host hss1.example.net --reduction 40":                                       "app",
		"host hss1..example.net --app s6a --reduction 40":                            "name",
		"host a/b --app s6a --reduction 40":                                          "name",
		"host . --app s6a --reduction 40":                                            "name",
		"host " + strings.Repeat("a.", 200) + "example.net --app s6a --reduction 40": "name",
		"server hss1.example.net --app s6a --reduction 40":                           "type",
	} {
		expectOneLine(t, "ocsctl", "--endpoints "+n.OCSD.Address+" report set "+args, field)
	}
	empty := rig.Run(t, rig.Binary(t, "ocsctl"), "--endpoints", n.OCSD.Address, "report", "set", "host", "", "--app", "s6a", "--reduction", "40")
	if empty.Status == 0 || !strings.Contains(empty.Stderr, "empty") {
		t.Errorf("an empty name gave %+v", empty)
	}
	if stored := n.reports().All(); len(stored) > 0 {
		t.Errorf("ocsd stored %+v", stored)
	}
}

func TestBadConfigNamesFileLineAndCauseBeforeAnySocket(t *testing.T) {
	t.Parallel()
	// If the bridge went on to listen, it would complain of these instead.
	head := "identity: dra1.example.net\nrealm: example.net\nlisten: ['tcp://" + portInUse(t) + "']\nhttp: " + portInUse(t) +
		"\nocsd: {endpoints: ['" + rig.FreeAddress(t) + "']}\npeers:\n  - identity: hss1.example.net\n"
	for rest, cause := range map[string]string{
		"    conect: tcp://127.0.0.1:1\n":                             "conect",
		"routes: [{realm: example.net, peers: [hss2.example.net]}]\n": hss2,
		"  - identity: HSS1.example.net.\n":                           "hss1.example.net",
		"    accept_reports: all\n":                                   "forwarded",
		"protection: maybe\n":                                         "observe",
	} {
		file := rig.WriteFile(t, "bridge.yaml", head+rest)
		expectOneLine(t, "ocsbridge", "--config "+file, file+":8", cause)
		expectOneLine(t, "ocsbridge", "--check --config "+file, file+":8", cause)
	}
	rig.Output(t, rig.Binary(t, "ocsbridge"), "--check", "--config", rig.WriteFile(t, "bridge.yaml", head))
	expectOneLine(t, "ocsbridge", "--config "+t.TempDir()+"/absent.yaml", "absent.yaml")
	expectOneLine(t, "ocsbridge", "", "config")
}

func TestWhatIsTakenOrAbsentGetsOneLine(t *testing.T) {
	n := newNetwork(t)
	taken, free, otherFree := portInUse(t), rig.FreeAddress(t), rig.FreeAddress(t)
	expectOneLine(t, "ocsctl", "--endpoints "+free+" status", free)
	expectOneLine(t, "ocsd", "--listen "+taken+" --http "+free+" --data-dir "+t.TempDir(), taken, "in use")
	expectOneLine(t, "ocsd", "--listen "+free+" --http "+taken+" --data-dir "+t.TempDir(), taken, "in use")
	expectOneLine(t, "ocsd", "--listen "+free+" --http "+otherFree+" --data-dir "+n.OCSD.DataDir, n.OCSD.DataDir, "in use")
	expectOneLine(t, "ocssim", "server --listen tcp://"+taken, taken, "in use")
	expectOneLine(t, "ocssim", "client --connect tcp://"+free+" --rate fast", "rate")

	b := rig.NewBridge(t, rig.BridgeConfig{Identity: dra1, YAML: n.Config(dra1, testnet.To(n.server(hss1))).YAML})
	config, err := os.ReadFile(b.File)
	rig.Check(t, err)
	for _, address := range []string{b.Address, b.HTTP} {
		file := rig.WriteFile(t, "bridge.yaml", strings.Replace(string(config), address, taken, 1))
		expectOneLine(t, "ocsbridge", "--config "+file, taken, "in use")
	}
	n.OCSD.Ctl("status") // The first ocsd is unharmed.
}
