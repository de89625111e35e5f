//go:build dist

package dist

import (
	"path/filepath"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

func TestVersionFollowsTheTags(t *testing.T) {
	script, clone := filepath.Join(rig.Root(t), "deploy", "dist", "version.sh"), t.TempDir()
	const commit = `GIT_COMMITTER_DATE=2026-01-02T05:04:05+02:00 git -c user.name=a -c user.email=a@example.net commit -q --allow-empty -m a`
	for _, step := range []struct{ change, want string }{
		{"true", ""},
		{"git init -q && " + commit, "0.0.0+20260102030405"},
		{"git tag v1.2.0-rc1", "1.2.0-rc1"},
		{commit, "1.2.0-rc1+20260102030405"},
		{"git tag v1.2.0", "1.2.0"},
		{commit + " && git tag nightly", "1.2.0+20260102030405"},
	} {
		if got := shell(t, `cd "$1" && `+step.change+` && "$2"`, clone, script); got != step.want {
			t.Errorf("after %s: got %q, want %q", step.change, got, step.want)
		}
	}
}
