//go:build deploy

package deploy

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ocsd-project/ocsd/test/rig"
)

// dockerPatience allows for a dozen containers on a busy machine.
const dockerPatience = 5 * time.Minute

// try is unlike rig.Run in that it also works in a cleanup.
func try(stdin string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), dockerPatience)
	defer cancel()
	var stderr strings.Builder
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func run(t *testing.T, args ...string) string {
	t.Helper()
	out, err := try("", args...)
	rig.Check(t, err)
	return out
}

func deployed(t *testing.T, path string) string { return filepath.Join(rig.Root(t), "deploy", path) }

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	rig.Check(t, err)
	return string(text)
}

// image insists on a local one, or Docker would go looking for it.
func image(t *testing.T, variable string) string {
	t.Helper()
	name := os.Getenv(variable)
	if name == "" {
		t.Fatalf("%s is not set; run make test-deploy", variable)
	}
	run(t, "docker", "image", "inspect", name)
	return name
}

func uniqueName() string { return "ocsdtest" + strings.ToLower(rand.Text()[:8]) }

func showLogsOnFailure(t *testing.T, containers ...string) {
	if !t.Failed() {
		return
	}
	for _, container := range containers {
		logs, _ := exec.Command("docker", "logs", "--tail", "15", container).CombinedOutput()
		t.Logf("%s:\n%s", container, logs)
	}
}

// awaitLines waits until a command prints n lines that match the pattern.
func awaitLines(t *testing.T, n int, pattern string, args ...string) {
	t.Helper()
	rig.Eventually(t, func() error {
		out, err := try("", args...)
		if got := len(regexp.MustCompile("(?m)"+pattern).FindAllString(out, -1)); err == nil && got != n {
			return fmt.Errorf("%q prints %d lines like %q, want %d:\n%s", args, got, pattern, n, out)
		}
		return err
	})
}

// awaitCluster waits for three replicas and two bridges. ocsctl is a command line.
func awaitCluster(t *testing.T, ocsctl func(string) []string) {
	t.Helper()
	awaitLines(t, 3, `^\S+ +(leader|follower) `, ocsctl("status")...)
	awaitLines(t, 2, `^dra\d\.example\.net +current `, ocsctl("node list")...)
}
