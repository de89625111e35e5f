//go:build install

// Package install tests that the commands install from a git URL.
package install

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

const module = "github.com/ocsd-project/ocsd"

// A replace directive, a file that was not committed, or a file name that a
// module cannot have breaks this and no other build.
func TestGoInstallFromAGitURL(t *testing.T) {
	root, bin := rig.Root(t), t.TempDir()
	commit := strings.TrimSpace(rig.Output(t, "git", "-C", root, "rev-parse", "HEAD"))
	origin := filepath.Join(t.TempDir(), "ocsd.git")
	rig.Output(t, "git", "clone", "--quiet", "--bare", root, origin)
	cache := strings.TrimSpace(rig.Output(t, "go", "env", "GOMODCACHE"))

	cmd := exec.CommandContext(t.Context(), "go", "install", module+"/cmd/...@"+commit)
	cmd.Dir, cmd.Stdout, cmd.Stderr = t.TempDir(), t.Output(), t.Output()
	// The module comes from origin and its dependencies from the cache, so
	// nothing leaves the machine.
	cmd.Env = append(os.Environ(), "GOBIN="+bin, "GOFLAGS=", "GOWORK=off", "GOSUMDB=off",
		"GOPROXY=file://"+filepath.Join(cache, "cache", "download"), "GONOPROXY="+module, "GIT_ALLOW_PROTOCOL=file",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+origin+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module)
	rig.Check(t, cmd.Run())

	for _, name := range []string{"ocsd", "ocsbridge", "ocsctl", "ocssim"} {
		if version := rig.Output(t, filepath.Join(bin, name), "--version"); !strings.Contains(version, commit[:12]) {
			t.Errorf("%s says %q, which does not name commit %s", name, version, commit)
		}
	}
}
