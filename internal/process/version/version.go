// Package version tells which release of ocsd a program was built with.
package version

import "runtime/debug"

const module = "github.com/ocsd-project/ocsd"

// String returns the version that the Go tool recorded for this module, whether
// the program is one of its commands or a user of its SDK.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}
