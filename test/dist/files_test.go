//go:build dist

package dist

import (
	"flag"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

var dir = flag.String("dir", "", "the `directory` that holds the two builds of make test-dist")

var programs = []string{"ocsd", "ocsbridge", "ocsctl", "ocssim"}

// built returns the one file of the current build that has this ending.
func built(t *testing.T, ending string) string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(*dir, "current", "*"+ending))
	if err != nil || len(paths) != 1 {
		t.Fatalf("found %q for *%s, want one file; run make test-dist", paths, ending)
	}
	return paths[0]
}

func TestChecksumsCoverEveryFile(t *testing.T) {
	checked := shell(t, `cd "$1"/current && sha256sum --check SHA256SUMS`, *dir)
	for _, ending := range []string{".tar.gz", ".deb", ".rpm"} {
		if !strings.Contains(checked, filepath.Base(built(t, ending))+": OK") {
			t.Errorf("the %s is not in:\n%s", ending, checked)
		}
	}
}

func TestTarball(t *testing.T) {
	t.Parallel()
	prefix := t.TempDir()
	run(t, "tar", "-xf", built(t, ".tar.gz"), "-C", prefix, "--strip-components", "1")
	t.Run("versions", func(t *testing.T) { versions(t, prefix) })
	t.Run("man pages", func(t *testing.T) { manPages(t, prefix) })
	t.Run("completions", func(t *testing.T) { completions(t, prefix) })
	t.Run("sample", func(t *testing.T) {
		run(t, prefix+"/bin/ocsbridge", "--check", "--config", prefix+"/share/ocsd/bridge.yaml")
	})
}

func versions(t *testing.T, prefix string) {
	release := strings.Split(filepath.Base(built(t, ".tar.gz")), "_")[1]
	commit := run(t, "git", "-C", rig.Root(t), "rev-parse", "HEAD")[:12]
	for _, name := range programs {
		got := run(t, prefix+"/bin/"+name, "--version")
		if !strings.HasPrefix(got, name+" version v"+release) || !strings.Contains(got, commit) {
			t.Errorf("got %q, want release %s and commit %s", got, release, commit)
		}
	}
}

var flagInHelp = regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[a-z-]+)`)

func manPages(t *testing.T, prefix string) {
	for _, command := range append([]string{"ocsctl report set", "ocssim client"}, programs...) {
		name, _, _ := strings.Cut(command, " ")
		page := rig.Run(t, "env", "MANWIDTH=120", "man", "--warnings", "--manpath", prefix+"/share/man", name)
		if page.Status != 0 || page.Stderr != "" {
			t.Fatalf("man %s: status %d: %s", name, page.Status, page.Stderr)
		}
		flags := flagInHelp.FindAllStringSubmatch(shell(t, `"$1"/bin/$2 --help`, prefix, command), -1)
		if len(flags) == 0 {
			t.Errorf("%s --help shows no flag", command)
		}
		for _, found := range flags {
			if !strings.Contains(page.Stdout, found[1]) {
				t.Errorf("man %s lacks %s of %s", name, found[1], command)
			}
		}
	}
}

// completions loads each script into bash, and asks the program what the script would ask it.
func completions(t *testing.T, prefix string) {
	for _, name := range programs {
		shell(t, `source "$1/share/bash-completion/completions/$2" && complete -p "$2"`, prefix, name)
		if got := run(t, prefix+"/bin/"+name, "__complete", "--vers"); !strings.HasPrefix(got, "--version\t") {
			t.Errorf("%s completes --vers to %q", name, got)
		}
	}
}

// The .rpm goes through fewer steps on a host than the .deb, so their files must be the same.
func TestRPMHoldsWhatTheDebHolds(t *testing.T) {
	t.Parallel()
	rpm, deb, unpacked := built(t, ".rpm"), built(t, ".deb"), t.TempDir()
	shell(t, `cd "$3" && mkdir rpm && rpm2archive - <"$1" | tar -xz -C rpm && dpkg-deb --extract "$2" deb`, rpm, deb, unpacked)
	shell(t, `cd "$1" && mv deb/usr/share/zsh/{vendor-completions,site-functions} && diff -r deb rpm`, unpacked)
	files := run(t, "rpm", "--query", "--package", "--queryformat", `[%{FILENAMES} %{FILEFLAGS:fflags} %{FILEMODES:perms}\n]`, rpm)
	for _, want := range []string{bridgeFile + " cn -rw-r--r--", ocsdFile + " cn -rw-------", "/usr/bin/ocsd  -rwxr-xr-x"} {
		if !strings.Contains(files, want) {
			t.Errorf("%q is not among:\n%s", want, files)
		}
	}
	// rpm refuses a package that gives one of the system's directories another mode.
	if owned := regexp.MustCompile(`(?m)^/usr(/bin|/lib|/share)? `).FindString(files); owned != "" {
		t.Errorf("the package owns %s", owned)
	}
}
