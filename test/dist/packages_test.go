//go:build dist

package dist

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/internal/simulation/live"
	"github.com/ocsd-project/ocsd/test/rig"
)

const (
	bridgeFile = "/etc/ocsbridge/bridge.yaml"
	ocsdFile   = "/etc/ocsd/ocsd.env"
)

var units = []string{"ocsd", "ocsbridge"}

type step struct {
	name string
	run  func(*testing.T, host)
}

// The commands for the .deb are those of docs/install.md.
var debSteps = []step{
	{"install", install("apt-get install -y /packages/earlier/ocsd_*.deb")},
	{"start", start},
	{"confinement", confinement},
	{"storm", storm},
	{"reload", reload},
	{"crash", crash},
	{"upgrade", upgrade("apt-get install -y /packages/current/ocsd_*.deb")},
	{"remove", remove("dpkg --listfiles ocsd", "apt-get remove -y ocsd")},
	{"purge", purge},
}

// The .rpm has the same programs and units, so its steps are only those in which rpm has a part.
// It needs --nodeps because rpm does not know of the systemd that dpkg installed.
var rpmSteps = []step{
	{"install", install("rpm --install --nodeps /packages/earlier/ocsd-*.rpm")},
	{"start", start},
	{"upgrade", upgrade("rpm --upgrade --nodeps /packages/current/ocsd-*.rpm")},
	{"remove", remove("rpm --query --list ocsd", "rpm --erase ocsd")},
	{"saved configuration", savedConfiguration},
}

// Each package has a host of its own, on which each step begins where the last one ended.
func TestPackagesFromInstallToRemoval(t *testing.T) {
	t.Parallel()
	image := debianImage(t)
	for format, steps := range map[string][]step{"deb": debSteps, "rpm": rpmSteps} {
		t.Run(format, func(t *testing.T) {
			h := bootHost(t, image)
			for _, step := range steps {
				if !t.Run(step.name, func(t *testing.T) { step.run(t, h) }) {
					return
				}
			}
		})
	}
}

func expectUnits(t *testing.T, h host, property, want string) {
	t.Helper()
	for _, unit := range units {
		if got := h.property(t, unit, property); got != want {
			t.Errorf("%s has the %s %q, want %q", unit, property, got, want)
		}
	}
}

func install(command string) func(*testing.T, host) {
	return func(t *testing.T, h host) {
		h.run(t, command)
		expectUnits(t, h, "ActiveState", "inactive")
		expectUnits(t, h, "UnitFileState", "disabled")
		h.expect(t, "stat -c %a "+ocsdFile, "^600$")
	}
}

func start(t *testing.T, h host) {
	h.run(t, "systemctl enable --now ocsd ocsbridge")
	expectUnits(t, h, "ActiveState", "active")
	h.await(t, "ocsctl node list", `^dra1\.example\.net +current `)
	h.expect(t, "stat -c '%U %a' /var/lib/ocsd", "^ocsd 700$")
}

// confinement shows that the other steps run under the units' restrictions, which systemd
// drops without failing where a container cannot have them.
func confinement(t *testing.T, h host) {
	for _, unit := range units {
		process := "/proc/" + h.property(t, unit, "MainPID")
		h.expect(t, "cat "+process+"/status", `^Uid:\s+`+h.run(t, "id -u "+unit)+`\s`)
		h.expect(t, "cat "+process+"/status", `^CapBnd:\s+0+$`)
		h.expect(t, "cat "+process+"/status", `^NoNewPrivs:\s+1$`)
		h.expect(t, "cat "+process+"/mountinfo", `^\S+ \S+ \S+ \S+ / ro,`)
		filters := func(process string) string { return h.run(t, "grep ^Seccomp_filters "+process+"/status") }
		if filters(process) == filters("/proc/1") {
			t.Errorf("%s has no filter of system calls beyond the container's", unit)
		}
	}
}

// storm offers a server ten times its capacity, which leaves no goodput without protection.
// The bound leaves room for a busy machine; test/overload measures how near to capacity it stays.
func storm(t *testing.T, h host) {
	const capacity, settled = 200, 8
	h.run(t, "systemd-run --unit hss ocssim server --listen tcp://127.0.0.1:3869 --identity hss1.example.net --capacity 200")
	h.await(t, "ocsctl peer list", `hss1\.example\.net .*\bopen\b`)
	samples := h.run(t, "ocssim client --connect tcp://127.0.0.1:3868 --rate 100,3s:2000 --duration 15s -o json")
	var total live.ClientCounts
	seconds := 0
	for line := range strings.Lines(samples) {
		var sample live.ClientSample
		rig.Check(t, json.Unmarshal([]byte(line), &sample))
		if !sample.Total && sample.Time > settled && sample.Time <= 15 {
			total.Add(sample.ClientCounts)
			seconds++
		}
	}
	t.Logf("in the last %d s: %+v", seconds, total)
	if total.Good < uint64(seconds*capacity/2) || total.Refused <= total.Good {
		t.Errorf("want at least half of %d a second served, and most of the rest refused:\n%s", capacity, samples)
	}
	h.await(t, "ocsctl report list", `example\.net .*automatic`)
}

func reload(t *testing.T, h host) {
	pid := h.property(t, "ocsbridge", "MainPID")
	h.run(t, "echo 'request_timeout: soon' >> "+bridgeFile)
	if _, err := h.try("systemctl reload ocsbridge"); err == nil {
		t.Error("the reload of a bad file succeeded")
	}
	h.await(t, "journalctl -u ocsbridge", `"soon" is not a duration`)
	h.run(t, "sed -i s/soon/4s/ "+bridgeFile+" && systemctl reload ocsbridge")
	h.await(t, "journalctl -u ocsbridge", "reloaded, hash "+h.run(t, "sha256sum "+bridgeFile)[:12])
	if got := h.property(t, "ocsbridge", "MainPID"); got != pid {
		t.Errorf("the bridge was process %s, and is %s after the reloads", pid, got)
	}
}

func crash(t *testing.T, h host) {
	for _, unit := range units {
		h.run(t, "systemctl kill --signal KILL "+unit)
		h.await(t, "systemctl show --property NRestarts "+unit, "=1$")
		h.await(t, "systemctl is-active "+unit, "^active$")
	}
	h.await(t, "ocsctl node list", `^dra1\.example\.net +current `)
}

func upgrade(command string) func(*testing.T, host) {
	return func(t *testing.T, h host) {
		h.run(t, "ocsctl report set host hss9.example.net --app s6a --reduction 40 --for 1h")
		h.run(t, "echo OCSD_NAME=renamed >> "+ocsdFile)
		const unchanged = "systemctl show --property MainPID ocsd ocsbridge; cat " + ocsdFile + " " + bridgeFile
		before := h.run(t, unchanged)
		h.expect(t, command, "systemctl restart ocsbridge")
		if after := h.run(t, unchanged); after != before {
			t.Errorf("the upgrade changed the processes or the configuration from:\n%s\nto:\n%s", before, after)
		}
		expectUnits(t, h, "UnitFileState", "enabled")
		h.expect(t, "ocsctl status", `v0\.0\.0-earlier`)

		version := strings.TrimPrefix(h.run(t, "ocsd --version"), "ocsd version ")
		if strings.Contains(version, "earlier") {
			t.Fatalf("the installed ocsd is still %s", version)
		}
		h.run(t, "systemctl restart ocsd ocsbridge")
		h.await(t, "ocsctl status", `^renamed .*`+regexp.QuoteMeta(version))
		h.await(t, "ocsctl node list -o json", regexp.QuoteMeta(version))
		h.await(t, "ocsctl report list", `hss9\.example\.net .*40%`)
	}
}

func remove(listFiles, command string) func(*testing.T, host) {
	return func(t *testing.T, h host) {
		files := strings.Fields(h.run(t, "find $("+listFiles+" | grep ^/usr/) -maxdepth 0 -type f"))
		h.run(t, command)
		expectUnits(t, h, "ActiveState", "inactive")
		expectUnits(t, h, "LoadState", "not-found")
		if left := h.run(t, "ls "+strings.Join(files, " ")+" 2>/dev/null || true; find /etc/systemd -name 'ocs*'"); left != "" {
			t.Errorf("the removal left:\n%s", left)
		}
		expectState(t, h)
	}
}

func expectState(t *testing.T, h host) {
	t.Helper()
	h.expect(t, "find /var/lib/ocsd -type f -user ocsd", "/db$")
}

func purge(t *testing.T, h host) {
	h.run(t, "test -f "+bridgeFile+" -a -f "+ocsdFile)
	h.run(t, "apt-get purge -y ocsd")
	h.run(t, "test ! -e /etc/ocsbridge -a ! -e /etc/ocsd")
	expectState(t, h)
}

// rpm has no purge. A removal renames a file that was edited, and deletes one that was not.
func savedConfiguration(t *testing.T, h host) {
	h.expect(t, "cat "+ocsdFile+".rpmsave", "^OCSD_NAME=renamed$")
	h.run(t, "test ! -e /etc/ocsbridge")
}
