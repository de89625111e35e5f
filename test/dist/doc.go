// Package dist tests what "make dist" builds. It reads the tarball and the .rpm, and takes
// the .deb through its life on a clean Debian that runs systemd in a container.
package dist
