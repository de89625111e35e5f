//go:build bench || interop

package real

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

// hssName is the identity of every server. The files in testdata name it too.
const hssName = "hss1." + rig.Realm

// A server is a stack whose handler is built. One of its fields is set. Each
// call starts a new process, which has no backlog and ends with the test.
type server struct {
	// listen returns once the server accepts connections at a loopback host:port.
	listen func(t *testing.T, address string)
	// dial returns once the server has a link to the bridge.
	dial func(t *testing.T, bridge *rig.Bridge)
}

// A variant is a server and the requests that it is sent.
type variant struct {
	name  string
	build func(t *testing.T) server
	flows []flow
}

// A flow is the requests of one command, from a client of their own.
type flow struct {
	command string
	// healthy keeps it at half its capacity while the others step up.
	healthy bool
}

var variants = []variant{
	{"Erlang/one-pool", erlang("one-pool"), []flow{{command: "AIR"}}},
	{"Erlang/two-pools", erlang("two-pools"), []flow{{command: "AIR"}, {command: "ULR"}}},
	{"Erlang/ulr-only", erlang("two-pools"), []flow{{command: "AIR", healthy: true}, {command: "ULR"}}},
	{"Erlang/cpu", erlang("cpu"), []flow{{command: "AIR"}}},
	{"Kamailio/sqlite", kamailio, []flow{{command: "AIR"}}},
	{"freeDiameter/sleep", freeDiameter, []flow{{command: "AIR"}}},
}

// erlang builds testdata/erlang/hss.erl, for one of its kinds of work.
func erlang(work string) func(*testing.T) server {
	return func(t *testing.T) server {
		needProgram(t, "erlc", "erlang-base")
		needFile(t, "/usr/lib/erlang/lib/diameter-*/ebin/diameter.app", "erlang-diameter")
		needFile(t, "/usr/lib/erlang/lib/diameter-*/include/diameter.hrl", "erlang-dev")
		dir := t.TempDir()
		rig.Output(t, "erlc", "-o", dir, "testdata/erlang/hss.erl")
		// One scheduler, which does not spin while idle, leaves a core for the rest.
		run := func(args ...string) []string {
			return append([]string{"+S", "1", "+sbwt", "none", "+Bi", "-noinput", "-env", "ERL_CRASH_DUMP_SECONDS", "0", "-pa", dir, "-run", "hss"}, args...)
		}
		roundsPerMillisecond := rig.Output(t, "erl", run("build", dir)...)
		return server{listen: func(t *testing.T, address string) {
			args := run("main", portOf(t, address), work)
			if work == "cpu" {
				args = append(args, roundsPerMillisecond)
			}
			awaitListener(t, rig.Start(t, "erl", args...), address)
		}}
	}
}

func kamailio(t *testing.T) server {
	needFile(t, kamailioModules+"db_sqlite.so", "kamailio-sqlite-modules")
	needProgram(t, "sqlite3", "sqlite3")
	return server{listen: func(t *testing.T, address string) {
		dir := t.TempDir()
		ports := strings.NewReplacer("LISTEN_PORT", portOf(t, address), "UNUSED_PORT", portOf(t, rig.FreeAddress(t)))
		rig.Output(t, "sqlite3", filepath.Join(dir, "subscribers.db"), ".read testdata/kamailio/subscribers.sql")
		awaitListener(t, startKamailio(t, "kamailio", dir, address, ports), address)
	}}
}

const kamailioModules = "/usr/lib/*/kamailio/modules/"

// startKamailio runs the configuration in a folder of testdata, with dir as its /tmp.
func startKamailio(t *testing.T, folder, dir, sipAddress string, ports *strings.Replacer) *rig.Process {
	const program = "/usr/sbin/kamailio"
	needFile(t, program, "kamailio")
	needFile(t, kamailioModules+"ims_diameter_server.so", "kamailio-ims-modules")
	needProgram(t, "unshare", "util-linux")
	for _, name := range []string{"kamailio.cfg", "cdp.xml"} {
		text, err := os.ReadFile(filepath.Join("testdata", folder, name))
		rig.Check(t, err)
		rig.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(ports.Replace(string(text))), 0o600))
	}
	// Kamailio forks, signals its process group and leaves pipes in /tmp. So it
	// gets a group, a /tmp and a PID namespace of its own, which ends as a whole.
	const script = `mount --bind "$1" /tmp && shift && exec setsid "$@"`
	return rig.Start(t, "unshare", "--map-root-user", "--mount", "--pid", "--fork", "--kill-child", "sh", "-c", script, "sh", dir,
		program, "-DD", "-E", "-f", "/tmp/kamailio.cfg", "-Y", "/tmp", "-w", "/tmp", "-m", "256", "-l", "udp:"+sipAddress)
}

// freeDiameter dials the bridge, because it cannot listen on loopback alone.
func freeDiameter(t *testing.T) server {
	needProgram(t, "freeDiameterd", "freediameterd")
	needProgram(t, "gcc", "gcc")
	needFile(t, "/usr/include/unistd.h", "libc6-dev")
	needFile(t, "/usr/include/freeDiameter/extension.h", "libfreediameter-dev")
	extension := filepath.Join(t.TempDir(), "hss.fdx")
	rig.Output(t, "gcc", "-shared", "-fPIC", "-O2", "-o", extension, "testdata/freediameter/hss.c", "-lfdcore", "-lfdproto")
	return server{dial: func(t *testing.T, bridge *rig.Bridge) {
		rig.StartFreeDiameter(t, rig.FreeDiameterConfig{
			Identity: hssName,
			Peers:    []rig.FreeDiameterPeer{{Identity: bridge.Identity, URL: bridge.URL}},
			Extra:    fmt.Sprintf("NoRelay;\nLoadExtension = %q;\n", extension),
		})
	}}
}

func needProgram(t *testing.T, name, debianPackage string) {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Fatalf("%s is missing: install Debian's package %s", name, debianPackage)
	}
}

func needFile(t *testing.T, pattern, debianPackage string) {
	t.Helper()
	if found, _ := filepath.Glob(pattern); len(found) == 0 {
		t.Fatalf("%s is missing: install Debian's package %s", pattern, debianPackage)
	}
}

func portOf(t *testing.T, address string) string {
	_, port, err := net.SplitHostPort(address)
	rig.Check(t, err)
	return port
}

func awaitListener(t *testing.T, p *rig.Process, address string) {
	t.Helper()
	rig.Eventually(t, func() error {
		if !p.Running() {
			t.Fatalf("the server ended before it listened at %s", address)
		}
		socket, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return socket.Close()
	})
}
