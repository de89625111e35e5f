// Package bench measures ocsbridge as a process, beside its release, freeDiameter
// and a proxy that only copies bytes. Run it with `make bench` and `make bench-storm`.
package bench
