# Speed and memory, for docs/performance.md. They need Linux and a machine with
# nothing else to do; bench-bridge also needs Debian's freediameterd, and a
# clone that has the released commit.
.PHONY: bench bench-bridge bench-go bench-storm
BENCH := go test -tags bench -count 1 -timeout 0 -v ./test/bench
STORM ?= 10m

# One after the other, and a missed target does not hide the other figures.
bench:
	$(MAKE) -j1 --keep-going bench-bridge bench-go

bench-bridge: compat-release
	go -C '$(RELEASE_DIR)' build -buildvcs=false -o bin/ ./cmd/ocsbridge
	$(BENCH) -skip TestStorm -released '$(RELEASE_DIR)/bin/ocsbridge'

bench-go:
	go test -p 1 -timeout 0 -run '^$$' -bench . -benchmem ./...

bench-storm:
	$(BENCH) -run TestStorm -storm $(STORM)
