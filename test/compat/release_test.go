//go:build compat

package compat

import (
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ocsd-project/ocsd/test/rig"
)

var releaseDir = flag.String("release", "", "`directory` of the released source, with its binaries in bin/")

func TestMain(m *testing.M) {
	flag.Parse()
	if *releaseDir == "" {
		fmt.Fprintln(os.Stderr, "-release is missing: run make check-compat, which builds the release")
		os.Exit(2)
	}
	m.Run()
}

// A version says whose binaries to run.
type version string

const (
	released version = "released"
	today    version = "today's"
)

func (v version) binary(t *testing.T, name string) string {
	t.Helper()
	if v == released {
		return filepath.Join(*releaseDir, "bin", name)
	}
	return rig.Binary(t, name)
}

// releasedFiles returns the text of the release's files that have one of the
// extensions, by path. It leaves out Go tests.
func releasedFiles(t *testing.T, extensions ...string) map[string]string {
	t.Helper()
	tree := os.DirFS(*releaseDir)
	files := map[string]string{}
	rig.Check(t, fs.WalkDir(tree, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !slices.Contains(extensions, filepath.Ext(path)) || strings.HasSuffix(path, "_test.go") {
			return err
		}
		text, err := fs.ReadFile(tree, path)
		files[path] = string(text)
		return err
	}))
	return files
}

// A surface is a set of things that a user can depend on, each as a line such as
// "ocsctl top: flag --once".
type surface map[string]bool

func (s surface) add(format string, args ...any) { s[fmt.Sprintf(format, args...)] = true }

// covers returns an error that lists what s lacks of the released surface.
func (s surface) covers(promised surface) error {
	if len(promised) == 0 {
		return fmt.Errorf("found nothing in the release at %s to compare with", *releaseDir)
	}
	missing := slices.DeleteFunc(slices.Sorted(maps.Keys(promised)), func(line string) bool { return s[line] })
	if len(missing) > 0 {
		return fmt.Errorf("the release had these, and they are gone:\n%s", strings.Join(missing, "\n"))
	}
	return nil
}
