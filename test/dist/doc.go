// Package dist tests what "make dist" builds. It reads the tarball, and takes the .deb and
// the .rpm from install to removal on a clean Debian that runs systemd in a container.
package dist
