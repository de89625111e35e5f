// Package compat holds today's binaries to the released ones. It keeps no list
// of what the release offered: it asks the release, and then expects the same of
// today's binaries. Run it with make check-compat.
package compat
