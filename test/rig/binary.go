// Package rig runs the real binaries, and scripted Diameter peers, for tests
// across processes. Whatever it starts ends with the test, and a failed test
// shows the output of its processes.
package rig

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
)

var (
	root = sync.OnceValues(func() (string, error) {
		out, err := exec.Command("go", "env", "GOMOD").Output()
		if err != nil {
			return "", err
		}
		dir := filepath.Dir(strings.TrimSpace(string(out)))
		return dir, dependOnSources(dir)
	})
	builds sync.Map // by command name, a func() error that builds it once
)

// Root returns the directory of the repository. The test's cached result then
// depends on all of it.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := root()
	Check(t, err)
	return dir
}

// Binary returns the path of one of the commands in cmd/, freshly built. The
// tests of all packages share the binaries in bin/test.
func Binary(t testing.TB, name string) string {
	t.Helper()
	dir := Root(t)
	path := filepath.Join(dir, "bin", "test", name)
	once, _ := builds.LoadOrStore(name, sync.OnceValue(func() error { return build(dir, path) }))
	Check(t, once.(func() error)())
	return path
}

func build(root, path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	lock, err := os.OpenFile(path+".lock", os.O_CREATE|os.O_RDONLY, 0o644)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/"+filepath.Base(path))
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return nil
}

// dependOnSources lists every source directory. go test caches a result until
// something changes that the test itself has read, and it cannot see what the
// build of a binary reads.
func dependOnSources(root string) error {
	return filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == "bin" || entry.Name() == ".git") {
			return filepath.SkipDir
		}
		return err
	})
}
