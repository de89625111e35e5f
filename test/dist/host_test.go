//go:build dist

package dist

import (
	"context"
	"crypto/rand"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/test/rig"
)

// patience allows for debootstrap on a busy machine.
const patience = 15 * time.Minute

// try is unlike rig.Run in that it waits longer, and also works in a cleanup.
func try(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func run(t *testing.T, args ...string) string {
	t.Helper()
	out, err := try(args...)
	rig.Check(t, err)
	return out
}

// shell runs a script on this machine, with args as $1 and so on.
func shell(t *testing.T, script string, args ...string) string {
	t.Helper()
	return run(t, append([]string{"bash", "-euo", "pipefail", "-c", script, "bash"}, args...)...)
}

// uniqueName is for an image or a container.
func uniqueName() string {
	return "ocsdtest" + strings.ToLower(rand.Text()[:8])
}

// debianImage makes an image of the least Debian that has systemd and rpm, and returns its
// name. The release and the mirror are those that this machine's apt uses.
func debianImage(t *testing.T) string {
	name := uniqueName()
	release := shell(t, `. /etc/os-release && echo "$VERSION_CODENAME"`)
	mirrors := run(t, "apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian", "Codename: "+release)
	mirror, _, _ := strings.Cut(mirrors, "\n")
	if mirror == "" {
		t.Fatalf("apt knows no mirror of Debian %s; run apt-get update", release)
	}
	root := t.TempDir() + "/root"
	run(t, "debootstrap", "--variant=minbase", "--include=systemd,rpm", release, root, mirror)
	shell(t, `tar -C "$1" --exclude=./var/cache/apt --exclude=./var/lib/apt/lists/* -c . | docker import - "$2"`, root, name)
	t.Cleanup(func() { _, _ = try("docker", "rmi", name) })
	return name
}

// A host is a container whose first process is systemd. It has no network but its own
// loopback, and sees nothing of this machine but the packages, in /packages.
type host string

func bootHost(t *testing.T, image string) host {
	name := uniqueName()
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := try("docker", "exec", name, "journalctl", "--lines", "60")
			console, _ := try("docker", "logs", "--tail", "20", name)
			t.Logf("%s\n%s", console, journal)
		}
		_, _ = try("docker", "rm", "--force", name)
	})
	// systemd needs SYS_ADMIN to mount the container's own cgroups, and for the mounts
	// that confine the units.
	run(t, "docker", "run", "--detach", "--tty", "--name", name, "--network", "none", "--env", "container=docker",
		"--cgroupns", "private", "--cap-add", "SYS_ADMIN", "--tmpfs", "/sys/fs/cgroup",
		"--tmpfs", "/run", "--tmpfs", "/run/lock", "--volume", *dir+":/packages:ro", image, "/lib/systemd/systemd")
	h := host(name)
	h.await(t, "systemctl is-active multi-user.target", "^active$")
	return h
}

func (h host) try(script string) (string, error) {
	return try("docker", "exec", string(h), "bash", "-euo", "pipefail", "-c", script)
}

func (h host) run(t *testing.T, script string) string {
	t.Helper()
	out, err := h.try(script)
	rig.Check(t, err)
	return out
}

// match runs a script that must succeed and print a line that matches the pattern.
func (h host) match(script, pattern string) error {
	out, err := h.try(script)
	if err == nil && !regexp.MustCompile("(?m)"+pattern).MatchString(out) {
		return fmt.Errorf("%s: nothing matches %q in:\n%s", script, pattern, out)
	}
	return err
}

func (h host) expect(t *testing.T, script, pattern string) {
	t.Helper()
	rig.Check(t, h.match(script, pattern))
}

func (h host) await(t *testing.T, script, pattern string) {
	t.Helper()
	rig.Eventually(t, func() error { return h.match(script, pattern) })
}

// property is that of a unit, such as its MainPID.
func (h host) property(t *testing.T, unit, name string) string {
	t.Helper()
	return h.run(t, "systemctl show --value --property "+name+" "+unit)
}
