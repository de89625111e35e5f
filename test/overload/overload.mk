# Protection and rates, for docs/performance.md and docs/images/goodput.svg. Needs
# Debian's freediameterd, six minutes, and a machine with nothing else to do.
.PHONY: bench-overload
bench-overload:
	go test -tags bench -count 1 -timeout 20m -v ./test/overload
