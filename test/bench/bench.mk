# Speed and memory, for docs/performance.md. They need Linux and a machine with
# nothing else to do; bench-bridge also needs Debian's freediameterd.
.PHONY: bench bench-bridge bench-go bench-release bench-storm
BENCH := go test -tags bench -count 1 -timeout 0 -v ./test/bench
STORM ?= 10m

# One after the other, and a missed target does not hide the other figures.
bench:
	$(MAKE) -j1 --keep-going bench-bridge bench-go

bench-bridge:
	$(BENCH) -skip 'TestStorm|TestAgainstRelease'

bench-go:
	go test -p 1 -timeout 0 -run '^$$' -bench . -benchmem ./...

# The bridge's CPU beside that of the release, in a minute. Needs what check-compat does.
bench-release: compat-release
	go -C '$(RELEASE_DIR)' build -buildvcs=false -o bin/ ./cmd/ocsbridge
	$(BENCH) -run TestAgainstRelease -released '$(RELEASE_DIR)/bin/ocsbridge'

bench-storm:
	$(BENCH) -run TestStorm -storm $(STORM)
