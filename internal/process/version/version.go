// Package version tells which release of ocsd a program was built with.
package version

import (
	"runtime/debug"
	"strings"
)

const module = "github.com/ocsd-project/ocsd"

// The Makefile sets these through the linker, because the Go tool records no version
// with -buildvcs=false or outside a git clone. Either may be empty.
var release, commit string

// String returns the version that make gave the program. Failing that, it returns the one
// that the Go tool recorded for this module, whether the program is one of its commands
// or a user of its SDK.
func String() string {
	if release != "" {
		return join(release, commit)
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}

// join puts the commit in the build metadata of a semantic version, so that one word
// tells both in a table, a log or a metric's label.
func join(release, commit string) string {
	version := "v" + strings.TrimPrefix(release, "v")
	switch {
	case commit == "":
		return version
	case strings.Contains(version, "+"):
		return version + "." + commit
	default:
		return version + "+" + commit
	}
}
