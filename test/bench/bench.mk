# Speed and memory, for docs/performance.md. Needs Linux and Debian's
# freediameterd, and a machine with nothing else to do.
.PHONY: bench
STORM ?= 10m
bench:
	go test -tags bench -count 1 -timeout 0 -v ./test/bench -storm $(STORM)
	go test -p 1 -timeout 0 -run '^$$' -bench . -benchmem ./...
