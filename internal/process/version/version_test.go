package version

import "testing"

func TestVersionNamesReleaseAndCommit(t *testing.T) {
	t.Cleanup(func() { release, commit = "", "" })
	for _, c := range []struct{ release, commit, want string }{
		{"1.2.0", "0123456789ab", "v1.2.0+0123456789ab"},
		{"1.2.0+20260102030405", "0123456789ab.dirty", "v1.2.0+20260102030405.0123456789ab.dirty"},
		{"v1.2.0-rc1", "", "v1.2.0-rc1"},
		{"", "0123456789ab", "devel"},
	} {
		release, commit = c.release, c.commit
		if got := String(); got != c.want {
			t.Errorf("%q at %q is %q, want %q", c.release, c.commit, got, c.want)
		}
	}
}
